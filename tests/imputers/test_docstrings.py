"""The examples in the imputers' docstrings run, and every parameter is described."""

import doctest
import inspect

import pytest

from mnarcore.imputers import AdaptiveImputer, BaseImputer


@pytest.mark.parametrize("imputer", [BaseImputer, AdaptiveImputer])
def test_the_examples_give_what_they_print(imputer):
    results = doctest.testmod(inspect.getmodule(imputer))
    assert (results.failed, results.attempted > 0) == (0, True)


@pytest.mark.parametrize("imputer", [BaseImputer, AdaptiveImputer])
def test_every_parameter_is_described(imputer):
    methods = [item for name, item in vars(imputer).items() if inspect.isfunction(item) and not name.startswith("_")]
    for documented in (imputer, *methods):
        for name in inspect.signature(documented).parameters.keys() - {"self"}:
            assert f"\n{name} : " in inspect.getdoc(documented)
