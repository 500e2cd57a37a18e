"""The types that all layers share: streams, coded pictures, the plan, frames and pictures."""
