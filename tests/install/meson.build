# Installing. `installed` compiles the product once more, on every core.

test('installed', python, args: files('installed_test.py'), env: test_env, suite: 'install', timeout: 900, priority: 1)
test('manual', python, args: files('manual_test.py'), env: test_env, suite: 'install', timeout: 120)
