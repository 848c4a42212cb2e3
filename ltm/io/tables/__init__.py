"""Small tables: read as people save them, and written for spreadsheets and Parquet."""
