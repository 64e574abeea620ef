-- A chat as version 1 of its records wrote it. Every release must open it, so it never changes.
-- It goes into the tables of sqlite-v1.sql. The secrets of Guest A, Guest B and Account are:
-- secret d828c522-f989-4e4d-b8d5-717afa03b144ae0b0406-a4b5-41b2-ab46-aa3c0ceae2fa
-- secret a5d19d43-0ff2-473d-9100-138d8965c666674dedbc-6c1d-4977-913f-ee5e4baa24f4
-- secret df854dac-0528-440d-88fc-d0788032c91e7684e91b-f9e1-4972-9d63-920fbe4041a5
insert into topicwire_keys values
  (cast('achat/format' as blob), '1', 9007199254740991),
  (cast('achat/online/guest-456525b3-ed81-4304-82dd-ad7b3630f6db' as blob), 'true', 9007199254740991),
  (cast('achat/user/guest-456525b3-ed81-4304-82dd-ad7b3630f6db' as blob), '{"id":"guest-456525b3-ed81-4304-82dd-ad7b3630f6db","name":"Guest A"}', 9007199254740991),
  (cast('achat/secret/xbhlweIjkiDADp7baiBEGIn7VCjN3dfYFEhAXWnoBz0=' as blob), '{"user":"guest-456525b3-ed81-4304-82dd-ad7b3630f6db","signedIn":false}', 5797872497426),
  (cast('achat/online/guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993' as blob), 'true', 9007199254740991),
  (cast('achat/user/guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993' as blob), '{"id":"guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993","name":"Guest B"}', 9007199254740991),
  (cast('achat/secret/MjQQVYTHkVje%2FsvUyGwXlCl8PzDMEXuKpSF%2FV%2FEdj5k=' as blob), '{"user":"guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993","signedIn":false}', 5797872497483),
  (cast('achat/online/account' as blob), 'true', 9007199254740991),
  (cast('achat/user/account' as blob), '{"id":"account","name":"Account"}', 9007199254740991),
  (cast('achat/secret/Dewzj2OGF3p7sWa3jyvtxFn3dI9PBSlm2mKK%2FGZzEYM=' as blob), '{"user":"account","signedIn":true}', 5797872497543),
  (cast('achat/rooms/guest-456525b3-ed81-4304-82dd-ad7b3630f6db/b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f' as blob), '"b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f"', 9007199254740991),
  (cast('achat/rooms/guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993/b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f' as blob), '"b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f"', 9007199254740991),
  (cast('achat/room/b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f' as blob), '{"id":"b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f","kind":"direct","name":"","members":["guest-456525b3-ed81-4304-82dd-ad7b3630f6db","guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993"]}', 9007199254740991),
  (cast('achat/pair/rJUmUDlcfI3YigO7r7ZOiWfOrLqmAW8jKr%2F53NZzBx4=' as blob), '"b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f"', 9007199254740991),
  (cast('achat/rooms/account/d94ed988-9582-4a6a-b9f9-75764629ecb0' as blob), '"d94ed988-9582-4a6a-b9f9-75764629ecb0"', 9007199254740991),
  (cast('achat/rooms/guest-456525b3-ed81-4304-82dd-ad7b3630f6db/d94ed988-9582-4a6a-b9f9-75764629ecb0' as blob), '"d94ed988-9582-4a6a-b9f9-75764629ecb0"', 9007199254740991),
  (cast('achat/rooms/guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993/d94ed988-9582-4a6a-b9f9-75764629ecb0' as blob), '"d94ed988-9582-4a6a-b9f9-75764629ecb0"', 9007199254740991),
  (cast('achat/room/d94ed988-9582-4a6a-b9f9-75764629ecb0' as blob), '{"id":"d94ed988-9582-4a6a-b9f9-75764629ecb0","kind":"group","name":"Group","members":["guest-456525b3-ed81-4304-82dd-ad7b3630f6db","guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993","account"]}', 9007199254740991),
  (cast('achat/part/502be696-7d6c-485d-9e80-354dac17486d/0' as blob), '"QW4gb2xkIGZpbGU="', 9007199254740991),
  (cast('achat/file/b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f/502be696-7d6c-485d-9e80-354dac17486d' as blob), '{"attachment":{"id":"502be696-7d6c-485d-9e80-354dac17486d","name":"note.txt","type":"text/plain","size":11},"owner":"guest-456525b3-ed81-4304-82dd-ad7b3630f6db","sent":true}', 9007199254740991),
  (cast('achat/receipt/b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f/guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993/read' as blob), '{"kind":"read","offset":1,"user":"guest-fb0d37d6-4bfd-45a6-86b4-8ebf43dab993"}', 9007199254740991);
insert into topicwire_logs values
  (cast('h/chat/room/b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f' as blob), '4d63menraq0v', 2, 9007199254740991);
insert into topicwire_entries values
  (cast('h/chat/room/b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f' as blob), 1, 272, 9007199254740991, '"message"' || char(10) || '{"id":"4b261fa5-9729-46f9-a94f-1db01b30922c","from":{"id":"guest-456525b3-ed81-4304-82dd-ad7b3630f6db","name":"Guest A"},"text":"first","at":1797872497686,"attachment":{"id":"502be696-7d6c-485d-9e80-354dac17486d","name":"note.txt","type":"text/plain","size":11}}'),
  (cast('h/chat/room/b5d80b54-b6f1-491f-9f11-8a4cd4e93b7f' as blob), 2, 166, 9007199254740991, '"message"' || char(10) || '{"id":"1a9c4ae3-78e8-427c-9911-73770ff004e2","from":{"id":"guest-456525b3-ed81-4304-82dd-ad7b3630f6db","name":"Guest A"},"text":"second","at":1797872497702}');
