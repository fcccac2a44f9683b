"""The reader of any table of events. It accepts what it can account for, and says what it assumed."""
