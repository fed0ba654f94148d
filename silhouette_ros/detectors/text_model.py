"""RapidOCR, with the models of its own package or those in a folder. Nothing is downloaded."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from silhouette_ros.core.errors import ParameterError
from silhouette_ros.support.extras import require
from silhouette_ros.support.memory import is_out_of_memory

_PARAMETERS = {
    "Global.log_level": "error",
    "EngineConfig.onnxruntime.intra_op_num_threads": 1,
    # By default it enlarges to 736 px, which is slower and splits lines into words.
    "Det.limit_side_len": 352,
    # By default it pads every word to 320 px, which doubles the time for short ones.
    "Rec.rec_img_shape": [3, 48, 96],
    "Rec.rec_batch_num": 1,
}


@cache
def engine_for(folder: str = "") -> Any:
    """Raises MissingExtraError, and ParameterError for a folder that holds no usable model."""
    # onnxruntime reports to its maker unless this is set before it starts.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    runtime = require("onnxruntime", "read")  # RapidOCR leaves the choice of a runtime to its user.
    chosen = _recogniser_in(Path(folder).expanduser(), runtime) if folder else {}
    return require("rapidocr", "read").RapidOCR(params=_PARAMETERS | chosen)


def _recogniser_in(folder: Path, runtime: Any) -> dict[str, str]:
    """RapidOCR would download a list of characters for a model that has none, so this checks."""
    models = [path for path in folder.glob("*.onnx") if not {"det", "cls"} & _words(path)]
    if len(models) != 1:
        count = f"it holds {len(models)}" if folder.is_dir() else "it is not a folder"
        raise ParameterError(f"text_model {folder} must hold one recognition .onnx, but {count}")
    try:
        session = runtime.InferenceSession(str(models[0]), providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors have no common base.
        if is_out_of_memory(error):
            raise
        raise ParameterError(f"text_model {models[0]} cannot be loaded: {error}") from None
    shape = session.get_outputs()[0].shape
    if len(shape) != 3:
        raise ParameterError(f"text_model {models[0]} is not a model that recognises text")
    chosen = {"Rec.model_path": str(models[0])}
    if "character" in session.get_modelmeta().custom_metadata_map:
        return chosen
    # The model also has an output for a space, and one for nothing.
    lists = [x for x in folder.glob("*.txt") if len(x.read_bytes().splitlines()) + 2 == shape[2]]
    if len(lists) != 1:
        raise ParameterError(
            f"text_model {folder} must also hold the .txt of its model's characters"
        )
    return chosen | {"Rec.rec_keys_path": str(lists[0])}


def _words(path: Path) -> set[str]:
    return set(path.stem.lower().replace("-", "_").split("_"))
