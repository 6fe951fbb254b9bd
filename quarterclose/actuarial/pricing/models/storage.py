"""A model as JSON. Loading builds only the listed dataclasses and numeric arrays."""

import base64
import json
import zlib
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from quarterclose.actuarial.pricing.models.additive import Additive
from quarterclose.actuarial.pricing.models.blend import Blend, Vote
from quarterclose.actuarial.pricing.models.boosting import Boosted
from quarterclose.actuarial.pricing.models.encoding import Factor
from quarterclose.actuarial.pricing.models.features import Features
from quarterclose.actuarial.pricing.models.forest import Forest
from quarterclose.actuarial.pricing.models.gaussian_process import Kernel, Process
from quarterclose.actuarial.pricing.models.model import Constant, Model
from quarterclose.actuarial.pricing.models.monotone import Movement
from quarterclose.actuarial.pricing.models.network import Network
from quarterclose.actuarial.pricing.models.sizes import SizeCurve, Terms

FORMAT = 1
KINDS = {
    kind.__name__: kind
    for kind in (
        Model,
        Factor,
        Constant,
        Additive,
        Boosted,
        Blend,
        Vote,
        Features,
        Forest,
        Network,
        Kernel,
        Process,
        Movement,
        SizeCurve,
        Terms,
    )
}
ARRAYS = {"f": "<f8", "i": "<i8"}
Part = TypeVar("Part")


def dump(model: Model | Movement | Terms) -> bytes:
    """ASCII JSON. The same model gives the same bytes."""
    return json.dumps({"format": FORMAT, "model": _plain(model)}, separators=(",", ":")).encode()


def load(data: bytes) -> Model:
    """Raises ValueError for anything but a model in this format."""
    return load_part(data, Model)


def load_part(data: bytes, kind: type[Part]) -> Part:
    try:
        stored = json.loads(data)
        version = stored["format"]
        model = _built(stored["model"]) if version == FORMAT else None
    except (ValueError, KeyError, TypeError, AttributeError, zlib.error) as error:
        raise ValueError("this is not a stored pricing model, or it is damaged") from error
    if not isinstance(model, kind):
        raise ValueError(f"expected a pricing model in format {FORMAT}, found format {version}")
    return model


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        content = {part.name: _plain(getattr(value, part.name)) for part in fields(value)}
        return {"kind": type(value).__name__, "fields": content}
    if isinstance(value, np.ndarray):
        packed = zlib.compress(value.astype(ARRAYS[value.dtype.kind]).tobytes(), 1)
        return {
            "kind": value.dtype.kind,
            "shape": value.shape,
            "data": base64.b64encode(packed).decode(),
        }
    if isinstance(value, dict):
        return {"kind": "dict", "fields": value}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _built(value: Any) -> Any:
    if isinstance(value, list):
        return [_built(item) for item in value]
    if not isinstance(value, dict):
        return value
    kind = value["kind"]
    if kind in ARRAYS:
        packed = zlib.decompress(base64.b64decode(value["data"]))
        return np.frombuffer(packed, ARRAYS[kind]).reshape(value["shape"])
    content = {name: _built(item) for name, item in value["fields"].items()}
    return content if kind == "dict" else KINDS[kind](**content)
