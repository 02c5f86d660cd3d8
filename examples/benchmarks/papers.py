"""FAN and SAN around DLinear with recipe="paper", beside DLinear alone and the published MSE."""

from common import Results

from tsnorm import DeRiTSForecaster, NormalizedForecaster
from tsnorm.datasets import load_benchmark
from tsnorm.evaluation import Protocol

# The settings and figures of Ye et al. (2024) and Liu et al. (2023).
FAN = {  # k, MSE by horizon
    "ETTh1": (4, [0.362, 0.393, 0.435, 0.574]),
    "ETTh2": (3, [0.112, 0.129, 0.142, 0.158]),
    "Exchange": (2, [0.053, 0.088, 0.162, 0.292]),
    "ETTm2": (5, [0.078, 0.093, 0.113, 0.139]),
    "Weather": (2, [0.173, 0.210, 0.275, 0.340]),
}
SAN = {  # slice_len, lr, predictor_lr, MSE by horizon
    "ETTh1": (24, 5e-3, 1e-4, [0.383, 0.419, 0.437, 0.446]),
    "ETTh2": (24, 5e-2, 5e-5, [0.277, 0.340, 0.356, 0.396]),
    "Exchange": (6, 1e-3, 1e-3, [0.085, 0.177, 0.294, 0.726]),
    "ILI": (6, 1e-2, 5e-4, [2.122, 2.029, 2.041, 2.089]),
}


def horizons(paper, data):
    if paper == "fan":
        return [96, 168, 336, 720]
    return [24, 36, 48, 60] if data == "ILI" else [96, 192, 336, 720]


def measure(paper, data, horizon, model):
    shared = {"recipe": "paper", "seq_len": 96, "pred_len": horizon, "random_state": 0}
    options = {}
    if paper == "fan":
        options = {"k": FAN[data][0]}
    elif paper == "san":
        slice_len, lr, predictor_lr, _ = SAN[data]
        options = {"slice_len": slice_len, "predictor_lr": predictor_lr}
        shared |= {"seq_len": 96 if data == "ILI" else 336, "lr": lr if model == "san" else None}
    if model == "derits":
        forecaster = DeRiTSForecaster(**shared)
    elif model == "fan, leaked scale":
        forecaster = NormalizedForecaster("fan", options, **shared).set_config(z_score=False)
    else:
        forecaster = NormalizedForecaster(model, None if model == "none" else options, **shared)
    protocol = Protocol.of(load_benchmark(data), "fan" if paper == "fan" else "standard", data)
    fitted = protocol.fit(forecaster)
    return {"mse": protocol.score(fitted).mse, "epochs": len(fitted.history_)}


if __name__ == "__main__":
    results = Results("papers")
    for model in ("derits", "none"):
        results.measure(measure, paper="derits", data="ETTh1", horizon=96, model=model)
    rows = [("san", data) for data in SAN] + [("fan", data) for data in FAN]
    cases = [
        {"paper": paper, "data": data, "horizon": horizon, "model": model}
        for paper, data in rows
        for model in (paper, "none")
        for horizon in horizons(paper, data)
    ]
    # The first horizon of every row comes first.
    for case in sorted(cases, key=lambda c: c["horizon"] != horizons(c["paper"], c["data"])[0]):
        results.measure(measure, **case)
    # The forecasters z-score again by the training rows, which undoes the protocol's leak.
    for horizon in horizons("fan", "Exchange"):
        results.measure(
            measure, paper="fan", data="Exchange", horizon=horizon, model="fan, leaked scale"
        )
    table = results.table().pivot_table("mse", ["paper", "data", "model"], "horizon")
    print(table.assign(mean=table.mean(axis=1)).round(3).to_string(na_rep=""))
    for paper, data in rows:
        published = {"fan": FAN, "san": SAN}[paper][data][-1]
        ratio = table.loc[paper, data, paper].sum() / sum(published)
        print(f"{paper} {data}: {ratio - 1:+.1%} against the published {published}")
