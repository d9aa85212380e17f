"""The manual's examples run, and its links lead somewhere."""

import inspect
import re

import pytest

import jpamc
import jpamc.analysis
import jpamc.interop
from jpamc.cli.main import main
from tests.support import ROOT

PAGES = [*ROOT.glob("*.md"), ROOT / "experiments/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = {
    f"{page.stem}-{number}": code
    for page in PAGES
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.S))
}
SLOW = ("learning-0", "physics-2")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in EXAMPLES]
)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(EXAMPLES[name], {})


def test_the_first_page_s_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(EXAMPLES["start-0"], {})
    commands = re.findall(r"^jpamc (\w+ \S+\.csv.*)", (ROOT / "docs/start.md").read_text(), re.M)
    assert [main(command.split()) for command in commands] == [0, 0]


def anchors(path):
    titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links():
    links = [
        (page.parent / link if link else page, anchor)
        for page in PAGES
        for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    ]
    assert links
    assert not [path for path, _ in links if not path.exists()]
    assert not [(path, anchor) for path, anchor in links if anchor and anchor not in anchors(path)]


def public_callables():
    """Each public function and class, and the public methods that take arguments."""
    for module in (jpamc, jpamc.analysis, jpamc.interop):
        yield from (getattr(module, name) for name in module.__all__)
    yield from (jpamc.Config.paper, jpamc.Problem.value, jpamc.Problem.subject_to)
    yield from (jpamc.interop.PulpSolver, jpamc.interop.SimulatedAnnealingSampler.sample)
    sampler = jpamc.interop.PopulationAnnealingSampler
    yield from (sampler.sample, sampler.sample_cqm, sampler.sample_dqm, sampler.sample_poly)


@pytest.mark.parametrize("public", [*public_callables()], ids=lambda public: public.__qualname__)
def test_a_docstring_explains_each_argument_and_the_result(public):
    names = {
        jpamc.InputError: [],
        jpamc.Problem: ["kind", "labels", "k", "maximize"],
        jpamc.State: ["best", "best_energy", "energy", "family"],
    }.get(public)
    if names is None:
        names = set(inspect.signature(public).parameters) - {"self", "args", "kwargs"}
    text = inspect.getdoc(public)
    assert set(re.findall(r"^    \**(\w+): ", text, re.M)) >= set(names)
    assert inspect.isclass(public) or "\nReturns:\n" in text
