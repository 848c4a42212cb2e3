"""A cohort study on SLURM, through dask-jobqueue: screen, then compare burden between groups.

    python workflows/cohort_study.py /data/eeg /scratch/results --covariates patients.xlsx --by arm --queue normal

Run it on a login node, with both folders on storage that the compute nodes share. If it is stopped, run it again.
"""

import argparse
import logging
from pathlib import Path

from distributed import Client, LocalCluster

import ltm

CORES_PER_JOB = 8


def start_cluster(arguments):
    if arguments.local:
        return LocalCluster(
            n_workers=arguments.jobs, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        )
    from dask_jobqueue import SLURMCluster

    # Dask has no authentication of its own: keep its ports inside the cluster's network.
    return SLURMCluster(
        queue=arguments.queue,
        cores=CORES_PER_JOB,
        processes=CORES_PER_JOB // 2,
        memory=f"{CORES_PER_JOB}GB",
        walltime="04:00:00",
        scheduler_options={"dashboard_address": "127.0.0.1:0", **({"host": "127.0.0.1"} if arguments.show_job else {})},
    )


def main(arguments):
    with start_cluster(arguments) as cluster:
        if arguments.show_job:
            print(cluster.job_script())
            return
        if not arguments.local:
            cluster.adapt(minimum_jobs=arguments.jobs, maximum_jobs=arguments.jobs)  # replaces jobs that time out
        with Client(cluster) as client:
            settings = ltm.Settings(covariates=arguments.covariates, keep_signals=False)
            results = ltm.screen(arguments.archive, arguments.results, settings, client=client, progress=True)
    patients = results.table("patients")
    groups = patients.groupby(arguments.by or "patient", dropna=False)[
        ["analysed_s", "seizure_s", "files_not_screened"]
    ].sum()
    # Analysed time is the denominator: a group with none has no rate, rather than a rate of zero.
    groups["seizure_min_per_24h"] = 1440 * groups["seizure_s"] / groups["analysed_s"]
    print(groups.to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("archive", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--covariates", help="a table with a row for each patient")
    parser.add_argument("--by", help="the column to group by")
    parser.add_argument("--queue")
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--local", action="store_true", help="try it on this machine instead")
    parser.add_argument("--show-job", action="store_true", help="print the job script, and submit nothing")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("ltm").setLevel(logging.INFO)
    main(parser.parse_args())
