"""The forms lose nothing that was typed, and carry nothing over unseen. In headless Chromium."""

import io
import re

import openpyxl
import pytest
from browsing import downloaded, error_of, field, fill, finished, go_to, look, open_study, press, sent
from playwright.sync_api import expect

from optimizer.inputs.files import parse_yaml
from optimizer.workflows.examples import examples
from support import MACHINE, rating_study, search_study

pytestmark = pytest.mark.slow

MAP = "Map or trade study"
SITES = "Site\tSuction pressure [psig]\tFlow [MMSCFD]\tLease no.\nNorth\t200\t2.6\t4471\nSouth\tlow\t3\t4472"


def open_file(page, content):
    file = {"name": "study.yaml", "mimeType": "application/yaml", "buffer": content}
    page.locator("#study-file").set_input_files(file)
    expect(field(page, "Name").first).to_have_value(parse_yaml(content.decode("utf-8-sig"))[0]["name"])


def saved(page):
    return downloaded(page, "Download study")[1]


def test_every_example_is_downloaded_from_every_tab_as_it_was_but_for_the_edit(page):
    # Chromium drops downloads that come faster than a person's, so the file is taken as the page hands it over.
    in_every_tab = """async () => {
        const files = [];
        const until = (target, name) => new Promise((done) => target.addEventListener(name, done, {once: true}));
        HTMLAnchorElement.prototype.click = () => dispatchEvent(new Event("saved"));
        URL.createObjectURL = (blob) => files.push(blob);
        for (const {hash} of [...document.querySelectorAll("nav a")].filter(({hash}) => hash !== "#runs")) {
            if (location.hash !== hash) await (location.hash = hash, until(window, "hashchange"));
            document.getElementById("save-study").click();
            await until(window, "saved");
        }
        return Promise.all(files.map((file) => file.text()));
    }"""
    for path in examples().values():
        text = path.read_text(encoding="utf-8")
        open_file(page, text.encode())
        field(page, "Name").first.fill("Edited")
        assert page.evaluate(in_every_tab) == [re.sub("(?m)^name: .*$", "name: Edited", text)] * 8, path.name


def test_a_file_from_windows_outlasts_a_reload_and_is_not_saved_over_a_syntax_error(page):
    content = b"\xef\xbb\xbf" + examples()["operating_map"].read_bytes().replace(b"\n", b"\r\n")
    open_file(page, content)
    fill(page, {"Flow": "7"})
    page.reload()
    assert saved(page) == content.replace(b"flow: 6 MMSCFD", b"flow: 7 MMSCFD")
    page.get_by_text("The study as YAML", exact=True).click()
    expect(yaml := field(page, "The whole study")).to_have_value(re.compile("# How far"))
    expect(page.locator("#unsent")).to_contain_text("uncertainty")
    text = yaml.input_value().replace("7 MMSCFD", "8 MMSCFD  # firm")
    downloads = []
    page.on("download", lambda download: downloads.append(download))
    yaml.fill(text + "site: {")
    press(page, "Download study")
    expect(page.locator("#failure")).to_contain_text("Nothing was downloaded")
    assert "not valid YAML" in error_of(page, "The whole study")
    yaml.fill(text)
    assert saved(page) == content.replace(b"flow: 6 MMSCFD", b"flow: 8 MMSCFD  # firm")
    assert len(downloads) == 1


def test_a_copied_run_has_the_table_as_it_was_given_and_the_files_comments(page, site, tmp_path):
    def stopped(route):
        answer = route.fetch()
        site.post(f"/api/runs/{answer.json()['id']}/cancel")
        route.fulfill(response=answer)

    text = "# Ours\nname: Sites\ngas: {specific_gravity: 0.65}\nsweep: {duty.flow: [1 MMSCFD]}  # for later\n"
    open_file(page, f"{text}duty: {{suction_temperature: 80 degF, discharge_pressure: 900 psig}}\n".encode())
    go_to(page, "Many sites")
    workbook = openpyxl.Workbook()
    for line in SITES.splitlines():
        workbook.active.append(line.split("\t"))
    workbook.save(content := io.BytesIO())
    upload = {"name": "sites.xlsx", "mimeType": "application/zip", "buffer": content.getvalue()}
    page.get_by_label("Or upload the enquiries").set_input_files(upload)
    fill(page, {"Column 'Lease no.'": "Leave it out"})
    expect(table := page.get_by_label("Enquiries: paste")).to_have_value(SITES + "\n")
    page.route("**/api/runs", stopped, times=1)
    press(page, "Select for every site")
    page.wait_for_url("**/#run/*")
    page.add_init_script("sessionStorage.removeItem('draft')")  # as for a colleague
    page.reload()
    press(page, "Copy and change")
    expect(table).to_have_value(SITES + "\n")
    table.fill(SITES.replace("\tlow", "\t150"))
    assert [row["suction_pressure"] for row in sent(page)["study"]["enquiries"]] == ["200 psig", "150 psig"]
    assert saved(page).decode().startswith(text)


def test_a_studys_own_rows_are_a_table_to_edit(page):
    rows = [
        {"name": "North", "suction_pressure": "200 psig", "flow": "2.6 MMSCFD", "gas": {"specific_gravity": "0.7"}},
        {"name": "South", "suction_pressure": "9 barg", "flow": "3 MMSCFD", "gas": {"composition": {"CO2": "100"}}},
    ]
    open_study(page, search_study(name="Rows", enquiries=rows))
    table = page.get_by_label("Enquiries: paste")
    table.fill(table.input_value().replace("2.6", "2.8"))
    rows[0]["flow"] = "2.8 MMSCFD"
    assert sent(page)["study"]["enquiries"] == [{"row": number} | row for number, row in enumerate(rows, start=2)]


def test_fitted_constants_stay_with_their_machine_and_the_rest_of_the_study_stays_too(page, site):
    study = parse_yaml(examples()["field_readings"].read_text(encoding="utf-8"))[0]
    bids = [{"name": "New", "price": 1000, "machine": study["machine"]}]
    study |= {"readings": study["readings"][:4], "practice": {"rod_load": "80 %"}, "bids": bids}
    study["duty"]["flow"] = "2000 kg/h"
    open_study(page, study)
    press(page, "Fit to the readings")
    finished(page, site)
    press(page, "Rate with the fitted model")
    expect(carried := page.get_by_role("group", name="Carried over")).to_contain_text("fitted to 4 readings")
    rated = sent(page)["study"]
    assert (rated["practice"], bool(rated["model"])) == (study["practice"], True)
    go_to(page, "Compare bids")
    expect(carried).to_contain_text("left out here")
    assert not {"model", "calibration"} & set(sent(page)["study"])
    look(page, "carried-over")
    press(page, "Use them here too")
    assert sent(page)["study"]["model"] == rated["model"]
    press(page, "Drop the fitted constants")
    go_to(page, "Calibrate")
    again = sent(page)["study"]
    assert (again["readings"], "model" in again) == (study["readings"], False)


def test_a_question_is_shown_in_the_map_and_an_axis_stays_on_its_cylinder(page):
    open_study(page, rating_study(name="Carried"))
    fill(page, {"Question": "Which speed and pockets meet the flow?"})
    expect(carried := page.get_by_role("group", name="Carried over")).to_have_count(0)
    go_to(page, MAP)
    expect(carried).to_contain_text("From Rate a machine, the question: Which speed")
    press(page, "Drop the question")
    fill(page, {"Input, input 1": "Bore of cylinder 1", "Input, input 2": "Bore of cylinder 2"})
    fill(page, {"Or a list, input 1": "12; 13", "Or a list, input 2": "9; 10"})
    press(page, "Remove cylinder 1")
    expect(page.locator("#cards")).to_contain_text("No longer varied, as it was removed: cylinder 1, bore")
    asked = sent(page)["study"]
    assert asked["sweep"] == {"machine.cylinders[0].bore": ["9 in", "10 in"]}
    assert (asked["machine"]["cylinders"], "control" in asked) == (MACHINE["cylinders"][1:], False)
