"""Every method by its key. One line here makes a method appear in the studies, the pages and the command line."""

from typing import Any

from mnarcore.errors import InputError
from mnarcore.imputers.adaptive.imputer import AdaptiveImputer
from mnarcore.imputers.base import BaseImputer
from mnarcore.imputers.mean import MeanImputer
from mnarcore.imputers.model import ModelImputer, ModelSirImputer
from mnarcore.imputers.nuclear import FistaImputer, MaskFistaImputer, MaskSoftImputer, MimiImputer, SoftImputer
from mnarcore.imputers.pca import MaskPcaImputer, PcaImputer
from mnarcore.imputers.scikit import ChainedImputer, ForestImputer, NeighbourImputer

METHODS: dict[str, type[BaseImputer]] = {
    "adaptive": AdaptiveImputer,
    "model": ModelImputer,
    "model-sir": ModelSirImputer,
    "mask-soft": MaskSoftImputer,
    "mask-fista": MaskFistaImputer,
    "mask-pca": MaskPcaImputer,
    "mimi": MimiImputer,
    "soft": SoftImputer,
    "fista": FistaImputer,
    "pca": PcaImputer,
    "mean": MeanImputer,
    "iterative": ChainedImputer,
    "knn": NeighbourImputer,
    "forest": ForestImputer,
}


def make_imputer(key: str, **params: Any) -> BaseImputer:
    """An unfitted imputer for one of the keys of `METHODS`. Every method takes `random_state` and `bounds`.

    Parameters
    ----------
    key : str
        The method, such as "adaptive" or "mean".
    **params : any
        Parameters of the method's class.

    Examples
    --------
    >>> import pandas as pd
    >>> make_imputer("mean").fit_transform(pd.DataFrame({"sbp": [90, None, 120, 150]})).sbp.tolist()
    [90.0, 120.0, 120.0, 150.0]
    """
    if key not in METHODS:
        raise InputError(f"There is no method '{key}'; choose one of {', '.join(METHODS)}.")
    imputer = METHODS[key]()
    known = imputer.get_params()
    for name in params:
        if name not in known:
            raise InputError(f"The method '{key}' has no setting '{name}'; it takes {', '.join(known)}.")
    return imputer.set_params(**params)
