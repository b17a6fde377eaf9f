"""examples/cantilever, with the real solver, against Euler-Bernoulli theory."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hdmr_plugin as hp
from hdmr_plugin.cli import main

LAWS = [
    stats.uniform(900, 200),
    stats.norm(20, 0.5),
    stats.norm(100, 10),
    stats.norm(210e3, 6e3),
    stats.uniform(7.7e-9, 0.3e-9),
]


def theory(x):
    length, height, load, modulus, density = x
    stiffness, mass = modulus * 30 * height**3 / 12, density * 30 * height
    frequency = 1.875104**2 / (2 * np.pi * length**2) * np.sqrt(stiffness / mass)
    return np.array([load * length**3 / (3 * stiffness), frequency])


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_cantilever_agrees_with_beam_theory(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copytree(Path(__file__).parents[2] / "examples/cantilever", tmp_path / "beam")
    assert main(["run", str(tmp_path / "beam/study.toml"), "--json"]) == 0
    printed = capsys.readouterr()
    assert "warning" not in printed.err
    found, result = json.loads(printed.out), hp.load(tmp_path / "beam/study.hdmr")
    # A solid that is clamped over its whole root is a little stiffer than a beam.
    np.testing.assert_allclose(result.values, theory(result.points.T).T, rtol=0.005)
    unit = stats.qmc.Sobol(len(LAWS), seed=0).random(2**15).T
    sample = theory([law.ppf(u) for law, u in zip(LAWS, unit, strict=True)])
    np.testing.assert_allclose(found["mean"], sample.mean(axis=1), rtol=0.005)
    np.testing.assert_allclose(found["std"], sample.std(axis=1), rtol=0.01)
    total = stats.sobol_indices(func=theory, n=2**15, dists=LAWS, random_state=0).total_order
    np.testing.assert_allclose(found["total"], total, atol=0.01)
