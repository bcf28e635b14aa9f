"""What STBound and Lee-Mitchell share: each visit is one Leroux field, read with no further noise."""
