"""Text tables, as instruments export them and as spreadsheets save them again."""
