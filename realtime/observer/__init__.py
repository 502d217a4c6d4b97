"""Estimates the catalyst's temperatures and activity from the readings that are believed."""
