import os
import subprocess
from html.parser import HTMLParser

import pytest
from helpers import EXAMPLES, group, make, program, random_instance, reference
from naive import Naive
from playwright.sync_api import sync_playwright

import turnstile
from exact_mdp.decision_table import decision_table

HOSTILE = '</script><img src=x onerror=alert(1)>\\input{x}$&%#_^~é囚"'


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page offline, and then holds it to having fetched nothing and raised nothing."""
    faults, context = [], browser.new_context(offline=True)

    def open_page(html, width=1280):
        (path := tmp_path / "page.html").write_text(html, "utf-8")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        for event in ("pageerror", "console", "dialog"):
            page.on(event, faults.append)
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert not faults


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.xdist_group("audit")
def test_the_explorer_flips_a_decision_by_keyboard_alone(opened):
    page = opened(turnstile.to_html(turnstile.check(reference("refutes-proposition-1"), "proposition-1")), 360)
    assert page.locator(".timeline").count() == 2 and page.locator("math").count() and fits(page)
    page.get_by_role("button", name="Try this case").press("Enter")
    assert "Arriving mild → jail\ncheaper by 0.2339" in page.inner_text("#decisions")
    for _ in range(30):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.ariaLabel") == "Add a resident: CC, mild, LOS 0":
            break
    page.keyboard.press("Enter")
    assert "Arriving mild → CC\ncheaper by 0.4432\nFlipped! It was jail" in page.inner_text("#decisions")
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Space")
    page.keyboard.press("Space")
    assert "cheaper by 0.2339\nFlipped! It was CC" in page.inner_text("#decisions")


@pytest.mark.xdist_group("audit")
def test_the_audit_page(opened, audit):
    page = opened(turnstile.to_html(audit), 360)
    assert page.locator("table.audit .verdict").count() == len(audit.cells) and fits(page)
    assert page.locator("table.audit .violated").count() == sum(cell.verdict == "violated" for cell in audit.cells)
    assert page.locator(".graph").first.locator(".lost .name").all_text_contents() == ["theorem-1", "corollary-3"]
    witnessed = [cell for cell in audit.cells if cell.detail]
    for index, cell in list(enumerate(witnessed))[::5]:
        page.select_option("#scene", index=index)
        fact = cell.detail.facts[0]
        expected = turnstile.solve(cell.instance, exact=True).preference(fact.state, 0)
        assert f"→ {expected.station}" in page.inner_text("#decisions strong >> nth=0").lower()
    page.evaluate("document.querySelectorAll('details').forEach(x => x.open = true)")
    assert fits(page) and page.locator("table.map td.jail").count()


@pytest.mark.xdist_group("audit")
def test_a_users_text_stays_text_in_a_page(opened):
    model = make(group(HOSTILE, jail=1, cc=1), group("b", jail=1, cc=0))
    named = turnstile.language.policy(turnstile.language.s, HOSTILE) == turnstile.language.cc
    page = opened(turnstile.to_html(turnstile.check(model, ["tie-breaking", named])))
    assert not page.locator("img").count() and page.locator("script").count() == 2
    assert HOSTILE in page.inner_text("#decisions") and HOSTILE in page.locator("mtext").all_text_contents()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rule", ["batch", "sequential", "per-class"])
def test_the_explorers_table_agrees_with_the_naive_solver(seed, rule):
    model = random_instance(seed, rule, most=12, slots=7)
    naive, layout = Naive(model), model.layout
    table = decision_table(turnstile.solve(model, tolerance=0), dict.fromkeys(layout.slots, 1))
    for state in naive.domain(1):
        index = sum(map(int.__mul__, layout.read(naive.written(state)), table.strides))
        for m, row in enumerate(table.preferences):
            exact = naive.preference(state, m)
            assert row[index] == pytest.approx(float(exact), abs=1e-5) and (row[index] >= 0) == (exact >= 0)


def test_pages_from_the_command_line(cli, tmp_path):
    page = tmp_path / "page.html"
    assert cli("check", EXAMPLES / "one-class.toml", EXAMPLES / "concave.toml", "--html", page).code == 0
    assert "Claims on 2 files" in page.read_text()
    search = ("--classes", 1, "--out", tmp_path, "--html", page, "--workers", 1)
    assert cli("search", "V(s) <= 0", *search).code == 1 and 'id="explorer"' in page.read_text()
    assert cli("search", "theorem-1", "--seconds", 0.01, *search).code == 0 and "That is no proof" in page.read_text()
    (own := tmp_path / "own.toml").write_text(text := (EXAMPLES / "one-class.toml").read_text())
    assert cli("check", own, "--html", own).code == 2 and own.read_text() == text


class Tags(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_display_in_jupyter():
    model = make(group(HOSTILE, jail=2, cc=2), group("b", jail=0, cc=0))
    report = turnstile.check(model, "tie-breaking")
    result = report["tie-breaking"]
    for thing, tag in ((model, "table"), (report, "table"), (result, "math"), (result.witness, "figure")):
        shown = Tags(thing._repr_html_())
        assert tag in shown.tags and not {"img", "script"} & shown.tags and HOSTILE in shown.text


@pytest.mark.xdist_group("audit")
def test_latex_compiles_and_keeps_a_users_text_as_text(audit, tmp_path):
    model = make(group(HOSTILE, jail=2, cc=2), group("[b", jail=0, cc=0))
    named = turnstile.language.policy(turnstile.language.s, HOSTILE) == turnstile.language.cc
    report = turnstile.check(model, ["tie-breaking", "corollary-3-unique", named])
    proof = turnstile.prove("proposition-1", jail="0,1", cc=1, shared_violation=True, decisions="sequential")
    texts = [*map(turnstile.to_latex, (audit, report, report["tie-breaking"].witness)), proof.to_latex()]
    assert "\\input{" not in texts[1] and "[U+56DA]" in texts[1]
    for text in texts:
        (tmp_path / "a.tex").write_text(text, "utf-8")
        command = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "a.tex"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, env=os.environ | {"TEXMFVAR": str(tmp_path)})
        assert run.returncode == 0, run.stdout[-1500:]


def test_a_weekly_model_takes_conjectures_and_gets_a_page_and_latex(cli, tmp_path):
    text = (EXAMPLES / "weekly-three-stations.toml").read_text()
    text += '\n[conjectures]\n"<b>few" = "proportion(s,wr,m) >= 2"\n'
    (file := tmp_path / "three.toml").write_text(text)
    page, latex = tmp_path / "page.html", tmp_path / "page.tex"
    run = cli("check", file, "--claim", "<b>few", "--cap", 0, "--html", page, "--latex", latex, "--json")
    assert (run.code, run.json["claims"][0]["witness"]["facts"][0]["station"]) == (1, "wr")
    assert "&lt;b&gt;few" in page.read_text() and "<b>few" not in page.read_text() and "LOS" not in page.read_text()
    assert r"\text{proportion}(s, \text{wr}, m) \ge 2" in latex.read_text()


def test_a_witness_with_very_many_residents_still_gets_its_page():
    report = turnstile.check(make(), conjectures="V(s + 1000000*e(jail,m,0) + 1000000*e(cc,m,0)) <= V(s)")
    assert "+ 1000000" in turnstile.to_html(report)
