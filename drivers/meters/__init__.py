"""Power analysers and inverter telemetry behind one contract."""
