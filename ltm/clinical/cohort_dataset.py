"""The cohort tables as one xarray Dataset."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr


def cohort_dataset(frames: Mapping[str, pd.DataFrame]) -> xr.Dataset:
    """Totals and covariates by `patient`; `daily_*` by patient and `day`; `hourly_*` by patient and `hour`.

    `day` counts a patient's recorded days in order, through all of their timelines. NaN is "not analysed".
    """
    measures = ["analysed_s", "seizures", "seizure_min", "seizure_min_per_24h", "confirmed_seizure_min"]
    days = frames["patient_days"].assign(day=frames["patient_days"].groupby("patient").cumcount() + 1)
    parts = [
        frames["patients"].set_index("patient"),
        days.set_index(["patient", "day"])[measures].add_prefix("daily_"),
        frames["patient_hours_of_day"]
        .astype({"hour": int})
        .set_index(["patient", "hour"])[measures]
        .add_prefix("hourly_"),
    ]
    plain = [part.astype(dict.fromkeys(part.select_dtypes(["Int64", "boolean"]), float)) for part in parts]
    return xr.merge([part.to_xarray() for part in plain], join="outer")
