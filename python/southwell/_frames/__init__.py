"""The reader of tables and their columns, and the coding of factors."""
