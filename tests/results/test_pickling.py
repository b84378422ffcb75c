import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import pandas as pd

import jaxalt
from tests.support import USE, armature, lots, printed


def log_pdf(z):
    return z - jnp.exp(z)


def log_survival(z):
    return -jnp.exp(z)


def copied(result):
    return pickle.loads(pickle.dumps(result))


def test_fits_and_refits_answer_as_before():
    fit = armature(device=jax.devices("cpu")[0])
    assert str(copied(fit)) == str(fit)
    fits = jaxalt.fit_many(lots(3, 30), {"volts": "power"}, by="lot")
    pd.testing.assert_frame_equal(copied(fits)[2].parameters, fits[2].parameters)
    refits = fit.bootstrap(200)
    pd.testing.assert_frame_equal(copied(refits).bias_corrected(), refits.bias_corrected())


def test_a_distribution_of_ones_own_goes_to_another_process():
    fit = armature(jaxalt.Distribution("mine", log_pdf=log_pdf, log_survival=log_survival))
    script = (
        "import pickle, sys; fit = pickle.load(sys.stdin.buffer); "
        f"print(fit.quantile(0.01, {USE})['estimate'].item())"
    )
    ran = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(fit), capture_output=True, check=True
    )
    assert float(ran.stdout) == printed("154.69")
