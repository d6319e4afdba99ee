// Sorting and searching. The tables are whole without it.
for (const box of document.querySelectorAll(".sortable")) {
  const body = box.querySelector("tbody");
  const rows = [...body.rows];
  const headings = [...box.querySelectorAll("th")];
  const words = new Intl.Collator("en", { numeric: true });

  const search = Object.assign(document.createElement("input"), { type: "search", placeholder: "Search" });
  const count = Object.assign(document.createElement("span"), { className: "aside" });
  count.textContent = `${rows.length} rows`;
  search.setAttribute("aria-label", "Search this table");
  box.querySelector(".scroll").before(search, count);
  search.addEventListener("input", () => {
    const wanted = search.value.trim().toLowerCase();
    for (const row of rows) row.hidden = ![...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
    count.textContent = wanted ? `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows` : `${rows.length} rows`;
  });

  headings.forEach((heading, column) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: heading.textContent });
    heading.replaceChildren(button);
    button.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      rows.sort((first, second) => {
        const [a, b] = [first.cells[column], second.cells[column]];
        // Cells without a number go last, whichever the direction.
        if (a.dataset.v && b.dataset.v) return sign * (a.dataset.v - b.dataset.v);
        return !a.dataset.v - !b.dataset.v || sign * words.compare(a.textContent, b.textContent);
      });
      body.append(...rows);
    });
  });
}
