\ The model of the quick mode of programs.py.
Maximize
 profit: 5 chairs + 8 tables
Subject To
 hours: chairs + tables <= 6
 wood: 5 chairs + 9 tables <= 45
Generals
 chairs tables
End
