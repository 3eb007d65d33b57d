// Keeps the page up to date in place, so that focus, zoom and what is half typed stay as they are.
"use strict";

// With it, a request whose login has ended is not met with the browser's own dialog for a password.
const FROM_PAGE = { "X-Requested-With": "fetch" };

const refresh = (() => {
  const PATIENCE_MS = 30000;
  const FRAGMENT_MS = 60000;
  const main = document.querySelector("main");
  const fetched = new WeakMap();

  const get = async (url) => {
    const reply = await fetch(url, { headers: FROM_PAGE, signal: AbortSignal.timeout(PATIENCE_MS) });
    // The login has ended, and the same address now shows the form.
    if (reply.status === 401) location.reload();
    // An error page is still news, but not a failure of something in between.
    if (!reply.headers.get("content-type")?.startsWith("text/html")) throw new Error(reply.statusText);
    return [reply.ok, new DOMParser().parseFromString(await reply.text(), "text/html")];
  };

  // What makes a node of the new page the same as one that is shown.
  const NAMING = ["id", "action", "aria-label", "data-fragment"];
  const identity = (node) => [node.nodeName, node.classList?.[0], ...NAMING.map((name) => node.getAttribute?.(name))].join();

  function morph(shown, fresh) {
    if (shown.nodeType !== Node.ELEMENT_NODE) {
      if (shown.data !== fresh.data) shown.data = fresh.data;
    } else if (shown.matches(".plot")) {
      shown.dataset.figure = fresh.dataset.figure;
    } else if (!shown.matches("form, [data-fragment]") && !shown.isEqualNode(fresh)) {
      for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
        if (name === "open") continue;
        if (fresh.hasAttribute(name)) shown.setAttribute(name, fresh.getAttribute(name));
        else shown.removeAttribute(name);
      }
      morphChildren(shown, fresh);
    }
  }

  function morphChildren(shown, fresh) {
    const spare = [...shown.childNodes];
    const wanted = [...fresh.childNodes].map((child) => {
      const index = spare.findIndex((old) => identity(old) === identity(child));
      if (index < 0) return child;
      const [kept] = spare.splice(index, 1);
      morph(kept, child);
      return kept;
    });
    for (const gone of spare) {
      for (const one of [gone, ...(gone.querySelectorAll?.(".plot") ?? [])]) if (one.matches?.(".plot")) Plotly.purge(one);
      gone.remove();
    }
    wanted.forEach((node, index) => {
      if (shown.childNodes[index] !== node) shown.insertBefore(node, shown.childNodes[index] ?? null);
    });
  }

  async function loadFragments() {
    for (const element of main.querySelectorAll("[data-fragment]")) {
      if (element.closest("details:not([open])") || Date.now() - (fetched.get(element) ?? 0) < FRAGMENT_MS) continue;
      fetched.set(element, Date.now());
      const [ok, piece] = await get(element.dataset.fragment).catch(() => [false]);
      if (ok) morphChildren(element, piece.body);
      else fetched.delete(element);
      drawPlots();
    }
  }

  let round = 0;
  async function update() {
    const mine = ++round;
    const stale = document.getElementById("stale");
    try {
      const [, page] = await get(location.href);
      if (mine !== round) return;
      document.title = page.title;
      morph(main, page.querySelector("main"));
      stale.hidden = true;
    } catch {
      stale.hidden = false;
    }
    drawPlots();
    loadFragments();
  }

  async function keepUp() {
    // In a hidden tab, only the first page goes on: its title counts the open findings.
    if (!document.hidden || location.pathname === "/") await update();
    setTimeout(keepUp, 1000 * main.dataset.refresh);
  }

  setTimeout(keepUp, 1000 * main.dataset.refresh);
  document.addEventListener("visibilitychange", () => document.hidden || update());
  addEventListener("toggle", loadFragments, true);
  // On a phone the menu is a strip. `scrollIntoView` would also move where the Tab key starts.
  const here = document.querySelector("nav [aria-current]");
  if (here) here.parentNode.scrollLeft = here.offsetLeft - innerWidth / 2 + here.offsetWidth / 2;
  loadFragments();
  return update;
})();
