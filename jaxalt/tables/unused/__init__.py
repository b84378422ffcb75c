"""The columns that play no part, judged by their content: could one change the answer?"""
