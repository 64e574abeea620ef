import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { List } from "./List.tsx";
import "./style.css";

const listId = decodeURIComponent(/^\/list\/([^/]+)/.exec(location.pathname)?.[1] ?? "shared");

createRoot(document.getElementById("root")!).render(
  <StrictMode>
    <List listId={listId} />
  </StrictMode>,
);
