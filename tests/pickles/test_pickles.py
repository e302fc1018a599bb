"""Whatever any release stored must open in every later one. Never rewrite the stored files."""

import io
import pickle

import numpy as np
import pytest
from sklearn.base import clone

import southwell as sw
from hard_inputs.catalogue import BY_NAME, A
from pickles.samples import FOLDER, behaviour, samples
from southwell import estimators
from southwell._storage import FORMAT_VERSION, Stored

PUBLIC = {module.__name__: module for module in (sw, sw.losses, sw.penalties, estimators)}


class PublicNamesOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if (module, name) == ("southwell", "_blank"):
            return lambda *named: object.__new__(self.find_class(*named))
        assert module.split(".")[0] == "numpy" or name in PUBLIC[module].__all__
        return super().find_class(module, name)


def check(thing, expected):
    found = behaviour(thing)
    for name, value in expected.items():
        if name in ("use", "objective", "scalings"):  # computed anew, so equal only to rounding
            flat = [
                np.concatenate(v, axis=None) if name == "scalings" else v
                for v in (found[name], value)
            ]
            np.testing.assert_allclose(*flat, rtol=1e-12, atol=1e-12)
        else:
            np.testing.assert_equal(found[name], value)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_pickles_open(version):
    with open(FOLDER / f"format-{version}.pickle", "rb") as file:
        stored = PublicNamesOnly(file).load()
    assert len(stored) > 25
    for name, (thing, expected) in stored.items():
        assert type(thing).__name__ == name.split()[0]
        assert repr(thing)
        check(thing, expected)


def test_every_stored_class_pickles_plain_state_under_its_public_name():
    things = samples()
    exported = [getattr(module, name) for module in PUBLIC.values() for name in module.__all__]
    stored = {c.__name__ for c in exported if isinstance(c, type) and issubclass(c, Stored)}
    assert stored - things.keys() == {"Loss", "Custom"}  # a base, and a holder of users' functions
    for thing in things.values():
        check(PublicNamesOnly(io.BytesIO(pickle.dumps(thing))).load(), behaviour(thing))


def test_an_older_estimator_gets_the_defaults_of_newer_parameters():
    with open(FOLDER / "format-1.pickle", "rb") as file:
        stored = pickle.load(file)
    for name in stored.keys() & set(estimators.__all__):
        model, entry = stored[name][0], BY_NAME[name]
        assert vars(model)["n_threads"] is None
        assert clone(model).get_params().keys() == type(model)().get_params().keys()
        assert model.fit(A, entry.data.get("y")).result_.success


def test_an_older_result_has_no_witness():
    with open(FOLDER / "format-1.pickle", "rb") as file:
        stored = pickle.load(file)
    for name in ("Result", "ConstrainedResult", "NMFResult"):
        assert stored[name][0].ray is None
    assert stored["Certificate"][0].dual is None


@pytest.mark.parametrize(("version", "proof"), [(1, None), (2, None), (3, "gap")])
def test_only_a_newer_result_names_its_proof(version, proof):
    with open(FOLDER / f"format-{version}.pickle", "rb") as file:
        stored = pickle.load(file)
    assert stored["Result"][0].proof == stored["Path"][0][0].proof == proof


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="upgrade southwell"):
        sw.Result.__new__(sw.Result).__setstate__({"format_version": FORMAT_VERSION + 1})
