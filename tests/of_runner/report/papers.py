"""Two-column papers, built by pdfLaTeX."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

needs_latex = pytest.mark.skipif(
    not all(map(shutil.which, ("pdflatex", "pdffonts", "pdftotext"))),
    reason="pdflatex or Poppler's tools are not installed",
)
AAAI_STYLE = os.environ.get("MDP_RUNNER_AAAI_STYLE", "")  # the path of a file such as aaai25.sty
STYLES = {
    "ieee": r"\documentclass[conference]{IEEEtran}",
    "aaai": (  # its page and its fonts
        r"\documentclass[letterpaper,twocolumn]{article}\usepackage{times,caption}"
        r"\setlength{\textwidth}{7in}\setlength{\columnsep}{.375in}\setlength{\textheight}{9in}"
        r"\setlength{\oddsidemargin}{-.25in}\setlength{\topmargin}{-.5in}"
    ),
}
if AAAI_STYLE:
    STYLES["aaai"] = (
        rf"\documentclass[letterpaper]{{article}}\usepackage{{{AAAI_STYLE.removesuffix('.sty')}}}"
        r"\usepackage{times,helvet,courier,natbib,caption}\frenchspacing"
    )


def output_of(*line):
    return subprocess.run(line, capture_output=True, text=True, check=True).stdout


def build(folder, style, body=r"\input{table}\input{figures}"):
    """Compile a paper in a report's folder, check it, and return the path of its PDF."""
    source = Path(folder, f"{style}.tex")
    packages = r"\usepackage{booktabs,graphicx}"
    source.write_text(rf"{STYLES[style]}{packages}\begin{{document}}Text.{body}\end{{document}}")
    line = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", source.name]
    done = subprocess.run(line, cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stdout[-1000:]
    return checked(source.with_suffix(".pdf"))


def checked(pdf):
    """Nothing may run over a margin or be missing, and publishers refuse Type 3 fonts."""
    log = pdf.with_suffix(".log").read_text(errors="replace")
    faults = re.findall("(?:Overfull|Float too large|Missing character|multiply).*", log)
    assert not faults, faults
    assert "Type 3" not in output_of("pdffonts", pdf)
    return pdf


def words_in(pdf):
    """Each word of a PDF, with its left and right edges in points."""
    boxes = output_of("pdftotext", "-bbox", pdf, "-")
    found = re.findall(r'<word xMin="(.*?)".*?xMax="(.*?)".*?>(.*?)</word>', boxes)
    return [(word, float(left), float(right)) for left, right, word in found]
