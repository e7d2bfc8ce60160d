# Real programs from Debian. The quick ones run in every test run, and all of them under every tracker in the soak.

software = {
  'servers.py': ['nginx', 'memcached', 'postgresql'],
  'runtimes.py': ['ruby', 'node', 'java', 'luajit'],
  'utilities.py': ['git', 'make', 'stress_ng'],
  'cpython.py': ['threading', 'signal', 'subprocess', 'os', 'mmap', 'ctypes', 'select', 'asyncio'],
}
quick_software = ['nginx', 'memcached', 'ruby', 'node', 'luajit', 'git', 'stress_ng']

foreach script, names : software
  foreach name : names
    label = script == 'cpython.py' ? 'cpython ' + name : name
    if name in quick_software
      test(label, python, args: [files(script), name, 'userfaultfd', 'none'], env: test_env, suite: 'software',
        timeout: 600)
    endif
    test(label + ' in full', python, args: [files(script), name, 'auto', 'userfaultfd', 'mprotect', 'none'],
      env: test_env, suite: 'soak', timeout: 3600)
  endforeach
endforeach
