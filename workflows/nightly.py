"""A nightly job: screen what is new, and say what needs a reader first.

    0 1 * * *  /opt/ltm/bin/python nightly.py /data/eeg /data/eeg-results        (cron mails what it prints)

On Windows, give the same command to the Task Scheduler. It exits with 1 if a file failed or the run could not be made.
"""

import sys

import ltm


def main(archive, output):
    try:
        results = ltm.screen(archive, output)
    except (ltm.LtmError, OSError) as error:
        print(f"NOT SCREENED TONIGHT: {error}")
        return 1
    table = results.recordings()
    unread = table["to_review"].fillna(0) > 0
    lists = {
        "Status criteria met, not yet reviewed": table[table["status_criteria"].fillna(False) & unread],
        "Possible seizure": table[table["warning"].str.contains("possible_seizure")],
        "Events or findings to review": table[unread],
        "Not screened": table[table["status"] != "screened"],
    }
    for title, rows in lists.items():
        print(f"{title}: {len(rows)}")
        for row in rows.head(20).itertuples():
            print(f"  {row.source}  {row.reason}")
    print(f"Report: {results.report}")
    return int((table["status"] == "failed").any())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
