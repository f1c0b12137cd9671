"use strict";
// Keeps the first screen within a laptop's, however long its sentences are: the list and the grid give way.
const SCREEN_HEIGHT = 800;
const FEWEST_CHANGES = 3;
// In pixels. The most is that of report.css.
const LEAST_GRID = 200, MOST_GRID = 477;

function fitFirstScreen(screen) {
  const [list, figure] = screen.querySelector(".day-view").children;
  const isSideBySide = list.offsetTop === figure.offsetTop;
  const room = (part) => (isSideBySide ? SCREEN_HEIGHT - 6 - (part.getBoundingClientRect().bottom + scrollY) : Infinity);

  const rows = all(".changes tbody tr", list).sort((one, other) => one.dataset.need - other.dataset.need);
  const more = list.querySelector(".more");
  for (let kept = rows.length; kept > 0; kept--) {
    rows.forEach((row, index) => (row.hidden = index >= kept));
    const left = more.dataset.changes - kept;
    more.textContent = left ? `… and ${number(left)} more` : "What each change does";
    if (kept <= FEWEST_CHANGES || room(list) >= 0) break;
  }

  const blocks = figure.querySelector(".blocks");
  const height = Math.min(MOST_GRID, Math.max(LEAST_GRID, blocks.offsetHeight + room(figure)));
  blocks.style.maxHeight = `${height}px`;
}
