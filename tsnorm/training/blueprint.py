"""What a network is made of, as plain values from which it can be built again."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from torch import nn

from tsnorm.checks import check_names, check_options, look_up
from tsnorm.nn import BACKBONES, NORMALIZERS, Backbone, Network, Normalizer
from tsnorm.nn.anchored import AnchoredNetwork
from tsnorm.nn.network import takes_context
from tsnorm.training.windows import Windows

SIZES = ("seq_len", "pred_len", "n_channels")


@dataclass(frozen=True)
class Method:
    """A normalizer and a backbone, each a name or a class, with their options."""

    normalizer: Any
    normalizer_options: Mapping[str, Any]
    backbone: Any
    backbone_options: Mapping[str, Any]

    def __post_init__(self) -> None:
        _check_options("normalizer", self.normalizer_class, self.normalizer_options)
        _check_options("backbone", self.backbone_class, self.backbone_options)
        if self.normalizer_class.gives_factors(self.normalizer_options) and not self.trait(
            "destationary"
        ):
            able = [name for name, cls in BACKBONES.items() if cls.destationary]
            raise ValueError(
                f"{self.backbone_class.__name__} has no attention that takes de-stationary "
                f"factors. Choose a backbone from {able}, or set destationary=False."
            )

    @property
    def normalizer_class(self) -> type[Normalizer]:
        return _find_class("normalizer", self.normalizer, NORMALIZERS, Normalizer)

    @property
    def backbone_class(self) -> type[nn.Module]:
        return _find_class("backbone", self.backbone, BACKBONES, nn.Module)

    def trait(self, name: str) -> Any:
        """What the backbone says about itself. It need not inherit from `Backbone`."""
        return getattr(self.backbone_class, name, getattr(Backbone, name))

    @property
    def uses_calendar(self) -> bool:
        return takes_context(self.backbone_class)

    @property
    def is_large(self) -> bool:
        """Whether the backbone is one of those that must be made smaller to suit a CPU."""
        return bool(self.trait("compact"))

    def compact(self) -> "Method":
        return replace(self, backbone_options=self.trait("compact") | dict(self.backbone_options))

    @property
    def channelwise(self) -> bool:
        return self.normalizer_class.channelwise and self.trait("channelwise")


@dataclass(frozen=True)
class Blueprint:
    """A method with every option settled, and its sizes."""

    method: Method
    seq_len: int
    pred_len: int
    n_channels: int
    anchored: bool = False

    @classmethod
    def settled(
        cls, method: Method, train: Windows, seasons: list[int], anchored: bool = False
    ) -> "Blueprint":
        """For the windows `train`, from a sample of which the normalizer settles its options."""
        sample = train.sample(2**20)[0]["past"]
        options = method.normalizer_class.choose(sample, seasons, dict(method.normalizer_options))
        sizes = train.seq_len, train.pred_len, train.n_channels
        return cls(replace(method, normalizer_options=options), *sizes, anchored)

    def build(self) -> Network:
        method, sizes = self.method, {name: getattr(self, name) for name in SIZES}
        named, takes_any = _parameters(method.normalizer_class)
        wanted = {name: size for name, size in sizes.items() if takes_any or name in named}
        normalizer = method.normalizer_class(**wanted, **method.normalizer_options)
        backbone = method.backbone_class(*sizes.values(), **method.backbone_options)
        if self.anchored:
            return AnchoredNetwork(normalizer, backbone, *sizes.values())
        return Network(normalizer, backbone, self.pred_len)


def _find_class(what: str, value: Any, table: Mapping[str, type], base: type) -> Any:
    if isinstance(value, str):
        return look_up(what, value, table)
    if not (isinstance(value, type) and issubclass(value, base)):
        raise TypeError(
            f"{what} must be a subclass of {base.__name__} (the class, not an instance) or one of "
            f"{', '.join(map(repr, table))}; got {value!r}."
        )
    return value


def _parameters(cls: type[nn.Module]) -> tuple[list[str], bool]:
    """The names that a constructor takes, and whether it takes any other."""
    if cls.__init__ is nn.Module.__init__:
        return [], False
    parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
    named = [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return named, any(p.kind == p.VAR_KEYWORD for p in parameters)


def _check_options(what: str, cls: type[nn.Module], options: Mapping[str, Any]) -> None:
    check_options(f"{what}_kwargs", options)
    named, takes_any = _parameters(cls)
    if not takes_any:
        valid = [name for name in named if name not in SIZES]
        check_names(f"option of the {what} {cls.__name__}:", options, valid)
