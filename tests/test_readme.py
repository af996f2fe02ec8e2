import re
import shlex
import shutil

from tests.helpers import ROOT, SAMPLES, run

README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_readmes_commands_run_and_print_what_it_shows(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    commands = re.findall(r"^robustorder .*", README, re.MULTILINE)
    results = [run(*shlex.split(command, comments=True)[1:]) for command in commands]
    assert len(results) >= 7
    assert [result.exit_code for result in results] == [0] * len(results)
    shown = re.search(r"```text\n(.*?)```", README, re.DOTALL)[1]
    # The end of a range can move with the machine's rounding.
    words = (re.sub(r"\(\d+–\d+\)", "(range)", x).split() for x in (shown, results[0].stdout))
    assert next(words) == next(words)


def test_the_python_examples_run(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    pages = README + (ROOT / "docs/python.md").read_text(encoding="utf-8")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", pages, re.DOTALL):
        exec(example, names)
    assert names["components"].shape == (64, 64, 5)
    assert names["tiles"].shape == (2, 2)


def test_every_link_in_the_docs_leads_somewhere():
    for page in [ROOT / "README.md", SAMPLES / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    assert all(f"docs/{page.name}" in README for page in ROOT.glob("docs/*.md"))
