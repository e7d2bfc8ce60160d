# `gleaner bench`.
