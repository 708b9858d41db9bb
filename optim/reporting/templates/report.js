// Sorts, searches and unfolds the tables. The page reads in full without it, but for folded rows.
const collator = new Intl.Collator(undefined, { numeric: true });
for (const box of document.querySelectorAll(".sortable")) {
  const body = box.querySelector("tbody"), rows = [...body.rows];
  const search = box.querySelector("input"), more = box.querySelector(".more");
  let most = Number(box.dataset.most);

  const show = () => {
    const wanted = search?.value.trim().toLowerCase();
    let found = 0;
    for (const row of rows) {
      const matches = !wanted || [...row.cells].some(c => c.textContent.toLowerCase().includes(wanted));
      row.hidden = !matches || ++found > most;
    }
    const shown = Math.min(found, most), count = number => number.toLocaleString("en");
    more.hidden = shown === rows.length;
    more.firstChild.value = `Showing ${count(shown)} of ${count(rows.length)} rows.`;
    more.lastChild.hidden = shown === found;
  };

  const sort = heading => {
    const isText = heading.className === "text", before = heading.getAttribute("aria-sort");
    const rising = before ? before === "descending" : isText;
    const keys = new Map(rows.map(row => {
      const text = row.cells[heading.cellIndex].textContent;
      const blank = heading.className === "stock" ? 0 : NaN;
      return [row, isText ? text : text ? parseFloat(text.replaceAll(",", "")) : blank];
    }));
    rows.sort((first, second) => {
      const a = keys.get(first), b = keys.get(second);
      const order = (isText ? collator.compare(a, b) : a - b) * (rising ? 1 : -1);
      return Number.isNaN(a) - Number.isNaN(b) || order || 0; // blanks last
    });
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
    body.replaceChildren();
    show();
    for (const row of rows) body.append(row);
  };

  // No buttons in the headings: Chromium leaves them blank where a printed table repeats its head.
  for (const heading of box.querySelectorAll("th")) {
    heading.onclick = () => sort(heading);
    heading.onkeydown = event => event.key === "Enter" && sort(heading);
  }
  search?.addEventListener("input", show);
  more.lastChild.onclick = () => { most = Infinity; show(); };
}
