"""From files on disk to the records that the pickers take."""
