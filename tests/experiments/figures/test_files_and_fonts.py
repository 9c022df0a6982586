import warnings
from pathlib import Path

import pytest
from matplotlib import font_manager

import multistage
from experiments import figures
from experiments.figures import style, ticks
from multistage import InputError, MultistageWarning
from tests.pages import axes

SAMPLES = Path(__file__).parents[2] / "samples" / "format_1"


def labelled(name):
    """Axes with ``name`` in every place where users' text goes."""
    ax = style.styled(axes(), name, name, name)
    ax.plot([0, 1], label=name)
    ticks.name_ticks(ax, [name, "B"], most=5)
    style.label_points(ax, [0], [0], [name])
    return style.legend_above(ax)


def texts(ax):
    named = ax.xaxis.label, ax.get_xticklabels()[0], ax.texts[0], ax.get_legend().get_texts()[0]
    return {ax.get_title("left"), *(text.get_text() for text in named)}


def test_another_font_fills_in_what_the_default_lacks(tmp_path):
    name = "の$^$"  # of the fonts that come with matplotlib, STIX alone has this kana
    assert ord(name[0]) not in font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap()
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each box that it draws
        ax = labelled(name)
        figures.save(ax, tmp_path / "kana.png")
    assert texts(ax) == {name}


def test_a_character_that_no_font_has_is_explained(tmp_path):
    with pytest.warns(MultistageWarning, match="Install a font"):
        ax = labelled("Ж\U000efffd")
    with warnings.catch_warnings(action="error"):
        figures.save(ax, tmp_path / "unknown.png")
    assert texts(ax) == {"Ж?"}


def test_a_pdf_embeds_truetype_and_replaces_nothing(tmp_path):
    ax = labelled("A")
    content = figures.save(ax, tmp_path / "new" / "a.PDF").read_bytes()
    assert content.startswith(b"%PDF") and b"/FontFile2" in content and b"/Type3" not in content
    with pytest.raises(InputError, match="force=True"):
        figures.save(ax, tmp_path / "new" / "a.PDF")
    with pytest.raises(InputError, match="png, pdf, svg"):
        figures.save(ax, tmp_path / "a.docx")


@pytest.mark.slow
def test_a_command_and_python_write_the_same_pdf(cli):
    assert cli("bounds", "autarky", "--merge", "all", "--figure-format", "pdf", "--out", "out")[0] == 0
    figures.save_all(multistage.bounds.AutarkyBounds.load("out"), "again")
    assert Path("again/autarky_bounds.pdf").read_bytes() == Path("out/autarky_bounds.pdf").read_bytes()
    assert not list(Path("out").glob("*.png"))
    with pytest.raises(InputError, match="figure_format"):
        figures.save_all(multistage.Sweep.load(SAMPLES / "sweep"), "again")


@pytest.mark.parametrize(
    "command", ["gains", "value-added", "decompose", "fragmentation", "bounds value-added", "run", "report x"]
)
def test_an_unknown_format_is_refused_before_any_work(cli, command):
    status, _, error = cli(*command.split(), "--figure-format", "pfd")
    assert status == 2 and "'pdf'" in error and not Path("runs").exists()
