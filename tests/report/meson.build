# `gleaner report`. Each test is one script.

foreach script : ['reader', 'analysis', 'symbols', 'formats', 'timeline', 'page']
  test(script, python, args: [files(script + '_test.py')], env: test_env, suite: 'report', timeout: 180)
endforeach
