def test_the_page_says_what_it_shows_and_offers_the_rest_as_pictures(visit):
    tab = visit("?model=lotka_volterra&layout=star&patches=5")
    page = tab.page
    tab.shows("#caption", "Prey on a star of 5 patches")
    tab.set("variable", "predators")
    tab.shows("#caption", "Predators on a star of 5 patches")
    tab.shows("#symbols", "the density of prey in a patch")

    page.get_by_role("button", name="About", exact=True).click()
    tab.shows("#account", "Journal of Mathematical Biology, 41, 232–252")
    page.get_by_role("button", name="Run it: Let prey migrate too").click()
    tab.holds("prey_migration", 1)
    tab.shows("#caption", "on a chain of 3 patches")

    page.get_by_role("button", name="Gallery").click()
    tab.shows("#systems", "Predators and prey")
    first = page.locator("#systems img").first
    tab.until(lambda: first.evaluate("image => image.naturalWidth") == 320)
    page.locator("#systems").get_by_role("button", name="A grid of 36").click()
    tab.shows("#caption", "on a grid of 36 patches")
    page.get_by_role("button", name="Gallery").click()
    page.locator("#systems [data-value=two_patch]").click()
    tab.shows("#caption", "Density in two patches")
    assert page.locator("dialog[open]").count() == 0
