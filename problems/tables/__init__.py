"""The one reader of users' tables: text files, Parquet and Arrow."""
