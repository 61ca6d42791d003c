"""All driving results in one go. A section lists its `jobs`, and makes `tables` of the totals."""
