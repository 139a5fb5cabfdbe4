"""A case as tables: a folder of CSV or Parquet files, or one Excel workbook."""
