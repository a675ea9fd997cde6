"""The estimators by the names that the command line gives them."""

from collections.abc import Callable

from nearfar.core.errors import InputError
from nearfar.core.nodes import Nodes
from nearfar.core.reports import Bits
from nearfar.velocity.base import VelocityEstimator
from nearfar.velocity.likelihood import LikelihoodVelocity
from nearfar.velocity.ppr import PPRVelocity
from nearfar.velocity.samples import to_samples
from nearfar.velocity.svm import SVM3DVelocity, SVMVelocity

METHODS: dict[str, Callable[[], VelocityEstimator]] = {
    "ml": LikelihoodVelocity,
    "svm": SVMVelocity,
    "svm3d": SVM3DVelocity,
    "ppr": PPRVelocity,
}


def make_estimator(method: str) -> VelocityEstimator:
    """An unfitted estimator, with its defaults."""
    if method not in METHODS:
        raise InputError("method", f"{method!r} is not known", f"Use one of {', '.join(METHODS)}")
    return METHODS[method]()


def estimate_velocity(bits: Bits, nodes: Nodes, method: str = "ml") -> VelocityEstimator:
    """The estimator that `method` names, fitted to `bits`."""
    return make_estimator(method).fit(*to_samples(bits, nodes))
