const PERIOD_MS = 5000;
const PATIENCE_MS = 30000;

async function refresh() {
  const stale = document.getElementById("stale");
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    // Only <main> is parsed: the new page's style and script carry another nonce.
    const html = await reply.text();
    const fresh = document.createElement("template");
    fresh.innerHTML = html.match(/<title>.*<\/title>/s)[0] + html.match(/<main>.*<\/main>/s)[0];
    const [title, main] = fresh.content.children;
    const shown = document.querySelector("main");
    document.title = title.textContent;
    // Someone who is copying a command keeps their selection.
    if (!main.isEqualNode(shown) && getSelection().isCollapsed) shown.replaceWith(main);
    stale.hidden = true;
  } catch {
    stale.hidden = false;
  }
  setTimeout(refresh, PERIOD_MS);
}

setTimeout(refresh, PERIOD_MS);
