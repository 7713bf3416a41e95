"""What a simulation does at intervals: functions, rules, turnover and growth."""
