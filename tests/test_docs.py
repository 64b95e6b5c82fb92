"""The manual's files, commands and programs, run as a reader would."""

import contextlib
import io
import re
import shlex

import pytest

from optimizer import InputError
from optimizer.inputs.files import parse_yaml
from optimizer.study.fields import validate
from optimizer.study.paths import resolve
from optimizer.study.schema import StudyFile
from support import ROOT, cli_here, merged, rating_study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHORTER = {"8h": "1s", "2h": "1s", "overnight": "gas_gathering", "overnight.yaml": "gas_gathering.yaml"}
HERE = ["--workers", "0"]  # a busy computer would start workers, and never need them
SMALL = {
    "optimize": [*HERE, "--trials", "3"],
    "explore": [*HERE, "--trials", "4", "--designs", "100"],
    "sweep": [*HERE, "--trials", "2"],
    "sensitivity": [*HERE, "--trials", "64"],
    "resume": HERE,
}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def printed_by(program, folder):
    """Run it with no names but its own. It runs in this process, which spares it the imports."""
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
        exec(program, {"__name__": "__main__"})
    return output.getvalue()


@pytest.mark.parametrize("page", [page for page in PAGES[1:] if blocks(page)], ids=lambda page: page.stem)
@pytest.mark.slow
def test_what_a_page_shows_works(page, tmp_path):
    """YAML that starts with a file's name is saved. A `text` block is what the program before it prints."""
    printed = None
    for language, text in blocks(page):
        if language == "yaml" and (name := re.match(r"# (\S+\.yaml)\n", text)):
            (tmp_path / name[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            printed = printed_by(text, tmp_path)
        elif language == "text":
            assert printed == text
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.splitlines()):
                assert program == "recipopt"
                arguments += SMALL.get(arguments[0], [])
                done = cli_here(*(SHORTER.get(word, word) for word in arguments), cwd=tmp_path)
                assert done.returncode == 0, done.stderr


def check_keys(text):
    """Refuse YAML that, put into a whole study, has a key, a value or a path that no study takes."""
    shown = parse_yaml(text)[0]
    document = merged({} if "services" in shown else rating_study(), shown)
    typed = validate(StudyFile, document)
    for path in (*typed.sweep, *typed.uncertainty):
        resolve(path, document, path)


def test_yaml_in_the_manual_has_the_keys_of_a_study():
    shown = [text for page in PAGES for language, text in blocks(page) if language == "yaml"]
    assert len(shown) > 3
    for text in shown:
        check_keys(text)


@pytest.mark.parametrize(
    "text", ["limits: {rod_lode: 5 kN}", "cases: [{flow: 4 psig}]", "uncertainty: {duty.suction: {sd: 1 psi}}"]
)
def test_faulty_yaml_on_a_page_would_be_noticed(text):
    with pytest.raises(InputError):
        check_keys(text)


def test_the_readme_shows_what_its_command_prints(tmp_path):
    (_, command), (_, shown) = blocks(PAGES[0])[:2]
    verb, study = command.split("recipopt ")[-1].split()
    done = cli_here(verb, ROOT / study, *HERE, cwd=tmp_path, env={"COLUMNS": "130"})
    printed = " ".join(done.stdout.split())
    for line in shown.splitlines():
        assert " ".join(line.split()) in printed


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https://)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings]


def test_the_readme_lists_every_page():
    index = PAGES[0].read_text(encoding="utf-8").partition("## Manual")[2]
    assert sorted(re.findall(r"\(docs/(\S+)\)", index)) == [page.name for page in PAGES[1:]]


def test_every_page_that_the_source_names_exists():
    sources = [
        path
        for folder in ("objectives", "optimizer", "studies", "benchmarks")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".yaml", ".js", ".html", ".ipynb")
    ]
    named = {name for path in sources for name in re.findall(r"docs/([\w-]+\.md)", path.read_text(encoding="utf-8"))}
    assert len(named) > 3
    assert named <= {page.name for page in PAGES}


def test_every_file_and_type_that_the_manual_names_exists():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    paths = re.findall(r"(?:`|--- )((?:objectives|optimizer|tests)/[\w/.]*\w)", text)
    assert len(paths) > 30
    assert [path for path in paths if not (ROOT / path).exists()] == []
    for path, name in re.findall(r"--- (\S+), class (\w+)", text):
        assert f"class {name}" in (ROOT / path).read_text(encoding="utf-8")
