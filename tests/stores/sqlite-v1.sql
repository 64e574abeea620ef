-- A store as version 1 of the schema wrote it. Every release must open it, so it never changes.
create table topicwire_schema (version integer not null primary key);
create table topicwire_keys (name blob not null primary key, value text not null, expires_at bigint not null);
create table topicwire_logs (name blob not null primary key, epoch varchar(32) not null, newest bigint not null, expires_at bigint not null);
create table topicwire_entries (log blob not null, position bigint not null, bytes integer not null, expires_at bigint not null, value text not null, constraint topicwire_entries_key primary key (log, position));
create index topicwire_keys_expiry on topicwire_keys (expires_at);
create index topicwire_logs_expiry on topicwire_logs (expires_at);
create index topicwire_entries_expiry on topicwire_entries (expires_at);
insert into topicwire_schema values (1);
insert into topicwire_keys values
  (cast('agreeting' as blob), '"hello"', 9007199254740991),
  (cast('t/kept/old//title' as blob), '"Old"', 9007199254740991);
insert into topicwire_logs values
  (cast('h/kept/old' as blob), 'epoch1', 1, 9007199254740991),
  (cast('ajournal' as blob), 'epoch2', 1, 9007199254740991);
insert into topicwire_entries values
  (cast('h/kept/old' as blob), 1, 17, 9007199254740991, '"message"' || char(10) || '{"n":1}'),
  (cast('ajournal' as blob), 1, 7, 9007199254740991, '"entry"');
