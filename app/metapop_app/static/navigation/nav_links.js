// Puts the visitor's scenario into the links between pages. Each browser tab remembers its own.

const KEY = "metapop-pages-1";
const page = document.querySelector("nav [aria-current=page]").dataset.page;

function read() {
  try {
    return { ...JSON.parse(sessionStorage.getItem(KEY)) };
  } catch {
    return {};
  }
}

// `own` is the scenario that the visitor chose, and `lent` the one that a lesson last showed.
// Under the name of each page is the address that it last had.
const stored = read();

/** Points each link at its page's last address, or at a scenario: `present` is this page's. */
function updateLinks(present) {
  for (const link of document.querySelectorAll("nav [data-page]")) {
    const target = link.dataset.page;
    const last = stored[target];
    let query = target === "Papers" ? last?.query : "";
    if (target === "Explore" || target === "Analyse") {
      // A lesson may send its student to Analyse, but must not take over the explorer.
      const scenario = target === "Explore" ? stored.own || present : present || stored.own;
      query = last && last.scenario === scenario ? last.query : scenario;
    }
    link.search = query ?? "";
  }
}

/** Stores this page's address and updates the links. `isUntouched` means that the page still shows
 * its defaults, which must not replace a scenario that the visitor chose.
 */
export function updateNavLinks({ query, scenario }, isUntouched) {
  stored[page] = { query, scenario };
  if (page === "Lessons") {
    stored.lent = scenario;
    document.getElementById("explore-step").search = scenario;
  } else if (scenario && !isUntouched && (page === "Explore" || scenario !== stored.lent))
    stored.own = scenario;
  try {
    sessionStorage.setItem(KEY, JSON.stringify(stored));
  } catch {}
  updateLinks(scenario);
}

updateLinks("");
