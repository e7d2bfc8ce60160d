# Finds the shortest routes through a random network, held in dictionaries and lists.
expr {srand(1)}
set towns 30000
for {set town 0} {$town < $towns} {incr town} {
  for {set road 0} {$road < 4} {incr road} {
    dict lappend roads "town $town" "town [expr {int(rand() * $towns)}]"
  }
}

proc routes_from {roads start} {
  set routes [dict create $start [list $start]]
  for {set edge [list $start]} {[llength $edge]} {set edge $next} {
    set next {}
    foreach town $edge {
      foreach other [dict get $roads $town] {
        if {[dict exists $routes $other]} continue
        dict set routes $other [linsert [dict get $routes $town] end $other]
        lappend next $other
      }
    }
  }
  return [lsort [lmap route [dict values $routes] {join $route " > "}]]
}

for {set start 0} {$start < 7} {incr start} {
  puts [lindex [routes_from $roads "town $start"] end]
}
