import numpy as np
import pandas as pd
import pytest
from scipy.special import expit


@pytest.fixture
def table():
    """Simulated metrics of 120 eyes, of which `a` and `b` bear on the `label`."""
    rng = np.random.default_rng(0)
    a, b, noise = rng.normal(size=(3, 120))
    label = rng.random(120) < expit(a - 0.7 * b + 0.5 * a * b - 0.5)
    eyes = [f"{number // 2}_{'OD' if number % 2 else 'OS'}" for number in range(120)]
    return pd.DataFrame({"a": 5 + 3 * a, "b": b.round(1) / 100, "noise": noise, "label": label}, eyes)
