# What is installed beside the programs and libraries: man pages, the completion for bash, and the manual.

top = meson.project_source_root()

generated_names = ['gleaner']
generated_folders = [get_option('datadir') / 'bash-completion' / 'completions']
foreach page : ['', '-run', '-audit', '-leaks', '-report', '-stat', '-bench', '-doctor']
  generated_names += f'gleaner@page@.1'
  generated_folders += get_option('mandir') / 'man1'
endforeach

# Where PATH has no python3, Meson gives the one that it runs on.
custom_target('manual',
  command: [find_program('python3'), '-B', files('generate.py'), gleaner_command, '@INPUT@', '@OUTDIR@'],
  depend_files: 'help_text.py',
  input: [top / 'docs/man/gleaner.1.in', 'completion.bash'],
  install: true,
  install_dir: generated_folders,
  output: generated_names,
)

doc_folder = get_option('datadir') / 'doc' / 'gleaner'
install_data(top / 'README.md', top / 'CHANGELOG.md', top / 'LICENSE', install_dir: doc_folder)
install_subdir(top / 'docs', exclude_directories: 'man', install_dir: doc_folder)
