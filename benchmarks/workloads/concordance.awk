# Lists the lines on which each word occurs, and counts the pairs of neighbouring words.
{
  count = split(toupper($0), words, " ")
  for (i = 1; i <= count; i++) {
    places[words[i]] = places[words[i]] " " NR
    if (i > 1) pairs[words[i - 1]][words[i]]++
  }
}
END {
  count = asorti(places, sorted)
  for (i = 1; i <= count; i++) print sorted[i], length(places[sorted[i]]), length(pairs[sorted[i]])
}
