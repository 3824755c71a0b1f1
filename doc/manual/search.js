// The search box of every page. It loads the index of search.py at its first use.
"use strict";
(() => {
  const maxResults = 40;
  const snippetLength = 220;

  function element(tag, properties, ...children) {
    const result = Object.assign(document.createElement(tag), properties);
    result.append(...children);
    return result;
  }

  // The pages have British spellings, and the C++ names American ones.
  function patternOf(words) {
    return words
      .replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")
      .replace(/i[sz](?=[ae])/g, "i[sz]")
      .replace(/cent(er|re)/g, "cent(?:er|re)")
      .replace(/bou?r/g, "bou?r")
      .replace(/oe|ö/g, "(?:oe|ö)")
      .replace(/[eé]/g, "[eé]");
  }

  // The sections that have all words, the best first. A word in a heading counts most.
  function find(query) {
    const words = query.split(" ").map((word) => new RegExp(patternOf(word), "gi"));
    const phrase = new RegExp(`(?<!\\w)${patternOf(query)}`, "i");
    const name = new RegExp(`(^|::)${patternOf(query)}(\\(\\))?$`, "i");
    const count = (text, word) => (text.match(word) ?? []).length;
    const found = [];
    for (const [url, page, heading, text, isLibrary] of searchIndex) {
      const title = heading ? page + (isLibrary ? "::" : " › ") + heading : page;
      if (!words.every((word) => count(title + " " + text, word) > 0)) continue;
      let score = 20 * name.test(isLibrary ? title : heading || page) + 6 * phrase.test(heading || page) + 4 * phrase.test(text) + 2 * !isLibrary;
      for (const word of words) score += (Math.log2(1 + count(text, word)) + 2 * Math.sign(count(heading || page, word))) / words.length;
      found.push({ url, title, text, score, position: Math.max(0, text.search(phrase.test(text) ? phrase : words[0])) });
    }
    return found.sort((a, b) => b.score - a.score);
  }

  function marked(text, query) {
    const words = new RegExp(`(${query.split(" ").map(patternOf).join("|")})`, "i");
    return text.split(words).map((piece, number) => (number % 2 ? element("mark", {}, piece) : piece));
  }

  function snippet({ text, position }) {
    const start = position < snippetLength / 3 ? 0 : text.lastIndexOf(" ", position - snippetLength / 3) + 1;
    const end = text.indexOf(" ", start + snippetLength);
    return (start > 0 ? "… " : "") + (end < 0 ? text.slice(start) : text.slice(start, end) + " …");
  }

  const input = element("input", { type: "search", placeholder: "Search the manual ( / )", ariaLabel: "Search the manual" });
  const results = element("div", { id: "search-results", hidden: true });
  const box = element("div", { id: "search-box" }, input, results);
  const index = element("script", { src: "search-index.js", onload: show });

  function show() {
    if (!index.isConnected) document.head.append(index);
    const query = input.value.trim().toLowerCase().replace(/\s+/g, " ");
    results.hidden = !query || typeof searchIndex === "undefined";
    if (results.hidden) return;
    const found = find(query);
    const summary = `Sections found: ${found.length}.` + (found.length > maxResults ? ` These are the best ${maxResults}.` : "");
    results.replaceChildren(
      element("p", {}, summary),
      ...found.slice(0, maxResults).map((result) =>
        element("a", { href: result.url }, element("b", {}, ...marked(result.title, query)), ...marked(snippet(result), query))));
    results.scrollTop = 0;
  }

  input.addEventListener("input", show);
  input.addEventListener("focus", show);
  box.addEventListener("keydown", (event) => {
    const stops = [input, ...(results.hidden ? [] : results.querySelectorAll("a"))];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      stops[stops.indexOf(event.target) + step]?.focus();
      event.preventDefault();
    } else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else if (event.key === "Escape") results.hidden = true;
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === input) return;
    input.select();
    input.focus();
    event.preventDefault();
  });
  document.addEventListener("click", (event) => {
    if (event.target !== input) results.hidden = true;
  });
  document.body.append(box);
})();
