"""The papers' figures for deep backbones, with recipe="paper", at the first horizon."""

from common import Results

from tsnorm import NormalizedForecaster
from tsnorm.datasets import load_benchmark
from tsnorm.evaluation import Protocol

NARROW = {"d_model": 32, "n_heads": 2, "d_ff": 64}
"""The attention models on ETTh1. At the published width of 512 they need a GPU."""


def measure(data, normalizer, backbone):
    if data == "ILI":
        settings, protocol = {"seq_len": 36, "pred_len": 24}, "standard"
    else:
        settings, protocol = {"seq_len": 96, "pred_len": 96}, "fan"
        settings["backbone_kwargs"] = None if backbone == "scinet" else NARROW
    options = {"k": 4} if normalizer == "fan" else None
    forecaster = NormalizedForecaster(
        normalizer, options, backbone, recipe="paper", random_state=0, **settings
    )
    protocol = Protocol.of(load_benchmark(data), protocol, data)
    fitted = protocol.fit(forecaster)
    return {"mse": protocol.score(fitted).mse, "epochs": len(fitted.history_)}


if __name__ == "__main__":
    results = Results("paper_backbones")
    for normalizer in ("stationarization", "none"):
        results.measure(measure, data="ILI", normalizer=normalizer, backbone="transformer")
    for normalizer in ("fan", "none"):
        for backbone in ("scinet", "informer", "fedformer"):
            results.measure(measure, data="ETTh1", normalizer=normalizer, backbone=backbone)
    print(results.table().to_string(index=False))
