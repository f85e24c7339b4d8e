
// The page is complete without this script, which only filters and unfolds.
const claims = [...document.querySelectorAll(".claim")];
const form = document.getElementById("filter");
const only = document.getElementById("only");

function filter() {
  const words = form.words.value.toLowerCase().split(/\s+/);
  for (const claim of claims) {
    const text = `${claim.firstElementChild.textContent} ${claim.dataset.source}`.toLowerCase();
    const wanted = ["", claim.dataset.verdict].includes(form.verdict.value);
    claim.hidden = !(wanted && words.every((word) => text.includes(word)));
  }
  form.shown.value = `${claims.filter((claim) => !claim.hidden).length} of ${claims.length}`;
}

function reveal(hash) {
  const target = hash && document.getElementById(hash.slice(1));
  if (!target) return;
  if (target.hidden) {
    form.reset();
    filter();
  }
  for (let part = target; part; part = part.parentElement) if (part.matches("details")) part.open = true;
  if (target.matches(".display[data-status]") && !target.offsetParent) only.querySelector("input").click();
  target.scrollIntoView();
}

if (form) {
  form.hidden = false;
  form.addEventListener("input", filter);
  form.addEventListener("submit", (event) => event.preventDefault());
  form.unfold.addEventListener("click", () => {
    const open = form.unfold.textContent === "Open all";
    for (const claim of claims) claim.open = open;
    form.unfold.textContent = open ? "Close all" : "Open all";
  });
}
addEventListener("click", (event) => reveal(event.target.closest("a")?.hash));
addEventListener("hashchange", () => reveal(location.hash));
reveal(location.hash);

let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:is(.aside, .part):not([open])")];
  for (const details of folded) details.open = true;
});
addEventListener("afterprint", () => {
  for (const details of folded) details.open = false;
});
