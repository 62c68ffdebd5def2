"""Files with a row for each obligor and date: records, rating actions, snapshots and intervals."""
