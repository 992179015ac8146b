"""Life-data statistics: frames in, frames out."""
