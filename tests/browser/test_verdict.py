"""The verdict is one plain sentence, with the theory a tap away."""

from playwright.sync_api import expect

IS_WHOLE = "node => node.scrollHeight <= node.clientHeight + 1"


def test_the_theory_opens_at_a_tap_and_stays_open_on_other_pages(visit):
    tab = visit(size=(390, 844), touch=True)
    verdict, details = (tab.page.locator(each) for each in ("#verdict", "#verdict-details"))
    tab.shows("#verdict [role=status]", "There is a lasting pattern: some patches stay fuller")
    expect(details).to_be_hidden()
    assert verdict.evaluate(IS_WHOLE)
    tab.tap("#verdict-toggle")
    expect(details).to_be_visible()
    tab.shows("#verdict-details", "Theory, assuming small ripples and no noise — Uniform state un")
    assert "redict" not in verdict.inner_text() and verdict.evaluate(IS_WHOLE)

    tab.page.goto(tab.page.url.partition("?")[0] + "lessons?lesson=patterns")
    tab.page.locator("#option-0").click()
    tab.shows("#verdict-details", "Theory")
    expect(details).to_be_visible()
    tab.tap("#verdict-toggle")
    tab.page.reload()
    tab.shows("#verdict-details", "Theory")
    expect(details).to_be_hidden()
