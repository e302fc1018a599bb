import inspect

import southwell as sw
from hard_inputs.catalogue import BY_NAME
from southwell import estimators


def test_it_covers_every_public_solver():
    functions = {name for name in sw.__all__ if inspect.isfunction(getattr(sw, name))}
    assert {name.split()[0] for name in BY_NAME} == functions | set(estimators.__all__)
