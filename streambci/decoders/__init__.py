"""The decoders. To add one, write a `Decoder` in a file of its own and name it in `DECODERS`."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from streambci.decoders.base import Decoder, Options
from streambci.decoders.csp_lp import CspLp
from streambci.decoders.iva import Iva
from streambci.decoders.riemann import Riemann
from streambci.decoders.rlda import Rlda
from streambci.decoders.rp_svm import RpSvm
from streambci.decoders.svm import Svm
from streambci.errors import StreambciError, explain, plain, suggest

DECODERS: dict[str, type[Decoder[Any]]] = {
    "riemann": Riemann,
    "svm": Svm,
    "rp-svm": RpSvm,
    "csp-lp": CspLp,
    "rlda": Rlda,
    "iva": Iva,
}


def read_options(name: str, values: Mapping[str, Any]) -> Options:
    """The options of the decoder `name`, with `values` in place of its defaults."""
    if name not in DECODERS:
        raise StreambciError(f"There is no decoder '{plain(name)}'. {suggest(name, DECODERS)}")
    kind = DECODERS[name]
    try:
        options: Options = kind.options_type.model_validate(values)
    except ValidationError as error:
        raise StreambciError(f"Options of {name}: {explain(error, kind.options_type.model_fields)}") from None
    if kind.takes == "samples" and (len(options.bands) > 1 or options.delays):
        raise StreambciError(f"Options of {name}: it takes one band and no delays, as in bands=8-30.")
    return options
