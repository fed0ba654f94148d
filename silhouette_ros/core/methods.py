"""The methods, by the names that the `method` parameter takes."""

from silhouette_ros.core.data import Size
from silhouette_ros.core.level.method import LevelMethod
from silhouette_ros.core.method import Method
from silhouette_ros.core.paper.method import PaperMethod
from silhouette_ros.core.parameters import Parameters

_METHODS: dict[str, type[Method]] = {"level": LevelMethod, "paper": PaperMethod}


def make_method(size: Size, parameters: Parameters) -> Method:
    return _METHODS[parameters.method](size, parameters)
