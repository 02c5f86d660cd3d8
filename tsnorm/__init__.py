"""Reversible normalizers for forecasting series whose level, spread and seasons drift."""
