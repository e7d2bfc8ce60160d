# Real programs, compared with their output on glibc.

workload_tests = {'leaking-jq': files('leaking_jq.py')}
foreach row : fs.read('commands.tsv').strip().split('\n')
  name = row.split('\t')[0]
  workload_tests += {name: [files('workload.py'), name]}
endforeach
foreach mode : ['reclaim', 'ignore-free']
  workload_tests += {'redis-' + mode: [files('redis_server.py'), mode]}
endforeach

# These are the longest tests, and python3 is the longest by far, so they start first.
foreach name, arguments : workload_tests
  priority = name == 'python3' ? 2 : 1
  test(name, python, args: arguments, env: test_env, suite: 'workloads', timeout: 1300, priority: priority)
endforeach
