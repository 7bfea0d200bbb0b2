"""The model file: arrays and a validated, versioned manifest in one safetensors file."""

import hashlib
import json
import os
import secrets
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from pydantic import ValidationError

from streambci import limits
from streambci.decoders import DECODERS, read_options
from streambci.decoders.base import Decoder, Weights, probabilities
from streambci.dsp import spd
from streambci.dsp.frontend import Frontend, SignalPath, Window
from streambci.dsp.signature import Signature, from_reference
from streambci.errors import StreambciError, explain, plain
from streambci.manifest import Manifest

FORMAT = 1
_WEIGHTS = "decoder."
_SIGNATURE = "signature."


@dataclass(frozen=True, eq=False)
class Model:
    """A trained decoder. Its public attributes are `channels`, `sample_rate`, `classes` and `id`."""

    manifest: Manifest
    arrays: dict[str, np.ndarray]

    @classmethod
    def assemble(
        cls, manifest: Manifest, sos: np.ndarray, reference: np.ndarray, weights: Weights, signature: Signature
    ) -> "Model":
        arrays = {"sos": sos, **pack_reference(reference), **{_WEIGHTS + k: v for k, v in weights.items()}}
        arrays |= {_SIGNATURE + k: v for k, v in signature.items()}
        return cls(manifest, {name: np.ascontiguousarray(array) for name, array in arrays.items()})

    @property
    def channels(self) -> list[str]:
        """Labels, in the order that `Pipeline.push` expects."""
        return list(self.manifest.channels)

    @property
    def classes(self) -> list[str]:
        return list(self.manifest.classes)

    @property
    def sample_rate(self) -> float:
        return self.manifest.sample_rate

    @cached_property
    def id(self) -> str:
        """Identifies the content. Decisions carry it."""
        return _checksum(self._manifest_json, self.arrays)[:12]

    @cached_property
    def path(self) -> SignalPath:
        return self.manifest.build(self.arrays["sos"])

    @cached_property
    def reference(self) -> np.ndarray:
        return unpack_reference(self.arrays)

    @cached_property
    def signature(self) -> Signature:
        path = self.path
        stored = self._part(_SIGNATURE)
        return stored or from_reference(self.reference, path.sos, path.rate_hz, path.n_channels, path.delays)

    def frontend(self) -> Frontend:
        """The stages before the decoder, as at the start of a run."""
        return Frontend(self.path, self.reference, self.signature)

    def classify(self, window: Window) -> np.ndarray:
        """Calibrated probabilities, in the order of `classes`."""
        decoder = self._decoder
        scores = decoder.scores(self._weights, decoder.encode(getattr(window, decoder.takes)[None]))
        return probabilities(scores[0], self.manifest.sharpness)

    def to_bytes(self) -> bytes:
        text = self._manifest_json
        metadata = {"streambci": str(FORMAT), "manifest": text, "sha256": _checksum(text, self.arrays)}
        return safetensors.numpy.save(self.arrays, metadata)

    def save(self, path: Path) -> None:
        """Write atomically: a reader sees the old file or the new one, never a part."""
        draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("xb") as file:
                    file.write(self.to_bytes())
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise StreambciError(f"Cannot write {plain(path)}: {error.strerror}. Choose another place.") from None

    @cached_property
    def _manifest_json(self) -> str:
        return self.manifest.model_dump_json()

    @cached_property
    def _decoder(self) -> Decoder[Any]:
        name = self.manifest.decoder
        return DECODERS[name](read_options(name, self.manifest.options), len(self.classes))

    @cached_property
    def _weights(self) -> Weights:
        return self._part(_WEIGHTS)

    def _part(self, prefix: str) -> dict[str, np.ndarray]:
        return {k.removeprefix(prefix): v for k, v in self.arrays.items() if k.startswith(prefix)}


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file. A truncated, corrupt, foreign or newer one raises `StreambciError`."""
    path = Path(path)
    name = plain(path)
    try:
        with path.open("rb") as file:
            start = file.read(9)
            if start[8:] != b"{" and len(start) == 9:
                raise _foreign(name)
            size_mb = round(os.fstat(file.fileno()).st_size / 1e6)
            limits.check(f"The size of {name} in MB", size_mb, limits.MODEL_MB, "Is it a model?")
            content = start + file.read()
    except OSError as error:
        raise StreambciError(
            f"Cannot read the model {name}: {error.strerror}. Check the path, or see `streambci models`."
        ) from None
    metadata = _read_header(content, name)
    try:
        arrays = safetensors.numpy.load(content)
        if _checksum(metadata["manifest"], arrays) != metadata["sha256"]:
            raise StreambciError("its checksum does not match.")
        model = Model(Manifest.model_validate_json(metadata["manifest"]), arrays)
        # The id must not change when a later release adds manifest fields.
        vars(model)["_manifest_json"] = metadata["manifest"]
        _try_out(model)
    except ValidationError as error:
        raise _damaged(name, f"corrupt: {explain(error)}") from None
    except StreambciError as error:
        raise _damaged(name, f"corrupt: {error}") from None
    except (safetensors.SafetensorError, LookupError, TypeError, ValueError, AttributeError):
        raise _damaged(name, "corrupt: its arrays do not fit its manifest.") from None
    return model


def check_destination(path: Path) -> None:
    """Before training starts: a model may replace a model, but not some other file."""
    if path.is_dir() or (
        path.exists() and path.suffix != ".bci" and path.stat().st_size and not has_model_header(path)
    ):
        raise StreambciError(f"{plain(path)} exists and is not a model, so it is kept. Choose another --out.")


def has_model_header(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(10)[8:] == b'{"'
    except OSError:
        return False


def _foreign(name: str) -> StreambciError:
    return StreambciError(f"{name} is not a streambci model. Make one with `streambci train`.")


def _damaged(name: str, how: str) -> StreambciError:
    return StreambciError(f"The model {name} is {how} Copy it again, or train it again.")


def _read_header(content: bytes, name: str) -> dict[str, str]:
    """The metadata of a whole file of a format that this release knows."""
    body = 8 + int.from_bytes(content[:8], "little")
    if body > len(content):
        raise _damaged(name, "truncated.")
    try:
        header = json.loads(content[8:body])
        metadata: dict[str, str] = header.pop("__metadata__", {})
        version = int(metadata.get("streambci", 0))
        truncated = any(body + entry["data_offsets"][1] > len(content) for entry in header.values())
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        raise _damaged(name, "corrupt: its header cannot be read.") from None
    if version < 1:
        raise _foreign(name)
    if version > FORMAT:
        raise StreambciError(
            f"The model {name} has the newer format {version}; this release reads up to {FORMAT}. Upgrade streambci."
        )
    if truncated:
        raise _damaged(name, "truncated.")
    return metadata


def _try_out(model: Model) -> None:
    """Decode one window of noise, so that a model whose parts do not fit fails now and not live."""
    path = model.path
    if not all(np.isfinite(array).all() for array in model.arrays.values()):
        raise StreambciError("it holds numbers that are not finite.")
    if model.arrays["reference.diagonal"].shape != path.covariance_shape[:2]:
        raise StreambciError("its reference does not fit its channels and bands.")
    noise = np.random.default_rng(0).normal(0, 10, (path.window, path.n_channels))
    with np.errstate(all="ignore"):
        result = model.classify(next(model.frontend().push(noise)))
    if result.shape != (len(model.classes),) or not np.isfinite(result).all():
        raise StreambciError("its weights do not give a probability for each class.")


def _checksum(manifest_json: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(manifest_json.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.name} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def pack_reference(reference: np.ndarray) -> dict[str, np.ndarray]:
    """The reference's logarithm, with a byte for each entry off the diagonal.

    It is most of a small model's size, and recentring soon replaces it anyway.
    """
    logarithm = spd.exact_log(reference)
    rows, columns = np.triu_indices(reference.shape[-1], 1)
    upper = logarithm[:, rows, columns]
    step = (np.abs(upper).max(axis=1, keepdims=True, initial=1e-6) / 127).astype(np.float32)
    return {
        "reference.diagonal": np.diagonal(logarithm, axis1=1, axis2=2).astype(np.float16),
        "reference.upper": np.round(upper / step).astype(np.int8),
        "reference.step": step,
    }


def unpack_reference(arrays: dict[str, np.ndarray]) -> np.ndarray:
    diagonal = arrays["reference.diagonal"].astype(float)
    logarithm = diagonal[:, :, None] * np.eye(diagonal.shape[1])
    rows, columns = np.triu_indices(diagonal.shape[1], 1)
    upper = arrays["reference.upper"] * arrays["reference.step"]
    logarithm[:, rows, columns] = logarithm[:, columns, rows] = upper
    return spd.apply(logarithm, np.exp)
