"""Raw sales and warranty-claim files in, a reliability report out."""
