// The links between pages, which carry the visitor's own scenario. Each tab keeps its own.

const KEY = "metapop-pages-1";
const page = document.querySelector("nav [aria-current=page]").dataset.page;

function read() {
  try {
    return { ...JSON.parse(sessionStorage.getItem(KEY)) };
  } catch {
    return {};
  }
}

// `own` is the visitor's scenario, `lent` a lesson's, and under each page is its last address.
const kept = read();

function pointLinks(present) {
  for (const link of document.querySelectorAll("nav [data-page]")) {
    const target = link.dataset.page;
    const last = kept[target];
    let query = target === "Papers" ? last?.query : "";
    if (target === "Explore" || target === "Analyse") {
      // A lesson may send its student to Analyse, but must not take over the explorer.
      const scenario = target === "Explore" ? kept.own || present : present || kept.own;
      query = last && last.scenario === scenario ? last.query : scenario;
    }
    link.search = query ?? "";
  }
}

/** Note this page's address. It is the visitor's own choice unless it `isUntouched`. */
export function carry({ query, scenario }, isUntouched) {
  kept[page] = { query, scenario };
  if (page === "Lessons") {
    kept.lent = scenario;
    document.getElementById("explore-step").search = scenario;
  } else if (scenario && !isUntouched && (page === "Explore" || scenario !== kept.lent))
    kept.own = scenario;
  try {
    sessionStorage.setItem(KEY, JSON.stringify(kept));
  } catch {}
  pointLinks(scenario);
}

pointLinks("");
