# shellcheck shell=bash
# Makes the Debian package for tools/dev, which sources this file and provides `root` and `quietly`.

# Prints the packages that the programs and libraries in debian/gleaner are linked with.
linked_packages() {
  local binaries
  mapfile -t binaries < <(find debian/gleaner/usr/{bin,lib} -type f \( -perm -u+x -o -name '*.so*' \))
  printf 'Source: gleaner\n\nPackage: gleaner\nArchitecture: any\n' >debian/control
  dpkg-shlibdeps -O -xgleaner --warnings=0 "${binaries[@]}" | sed 's/^shlibs:Depends=//'
}

# Prints the sources of what is linked statically.
embedded_sources() {
  dpkg-query --show --showformat '${source:Package} (= ${source:Version}), ' libiberty-dev libunwind-dev | sed 's/, $//'
}

# libunwind is loaded by name when stacks are wanted, so no binary names it.
write_control() {
  local version=$1 depends
  depends=$(linked_packages)
  cat >debian/gleaner/DEBIAN/control <<EOF
Package: gleaner
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: $(maintainer)
Installed-Size: $(du -sk --apparent-size debian/gleaner/usr | cut -f1)
Depends: $depends, libunwind8
Built-Using: $(embedded_sources)
Suggests: bash-completion, libjemalloc2, libmimalloc2.0, libtcmalloc-minimal4, pkgconf
Section: devel
Priority: optional
Description: garbage-collecting drop-in for malloc
 Preloaded under an existing program, gleaner reclaims its leaks, or names them
 with the stack that made them, and keeps it under a container's memory limit.
 .
 This package has the command, the library for LD_PRELOAD, the collector for
 linking with its headers, and a stand-in for libgc in a directory of its own.
EOF
}

maintainer() { echo "${DEBFULLNAME:-The gleaner authors} <${DEBEMAIL:-nobody@gleaner.invalid}>"; }

# Gives the documents the names and the compression that Debian's policy asks for.
arrange_documents() (
  cd debian/gleaner/usr/share || exit
  cat doc/gleaner/LICENSE "${root:?}/tools/packaging/embedded.txt" >doc/gleaner/copyright
  # The README links to it by this name.
  ln -sf copyright doc/gleaner/LICENSE
  mv doc/gleaner/CHANGELOG.md doc/gleaner/NEWS
  printf 'gleaner (%s) unstable; urgency=medium\n\n  * NEWS.gz lists the changes.\n\n -- %s  %s\n' \
    "$1" "$(maintainer)" "$(date -uR -d "@${SOURCE_DATE_EPOCH:-$EPOCHSECONDS}")" >doc/gleaner/changelog
  gzip -9n man/man1/*.1 doc/gleaner/{NEWS,changelog}
)

# Turns a build for the prefix /usr into a package in the given folder, and prints its path.
make_deb() (
  local from=$1 folder=$2 version tree=debian/gleaner
  umask 022
  cd "$from" || exit
  rm -rf debian
  mkdir -p $tree/DEBIAN
  quietly meson install --no-rebuild --strip --destdir "$PWD/$tree"
  version=$(meson introspect --projectinfo | jq -r .version)
  arrange_documents "$version"
  echo "libgleaner ${version%%.*} gleaner (>= $version)" >$tree/DEBIAN/shlibs
  echo 'activate-noawait ldconfig' >$tree/DEBIAN/triggers
  install -D -m 644 "$root/tools/packaging/lintian-overrides" $tree/usr/share/lintian/overrides/gleaner
  write_control "$version"
  find $tree/usr -type f -name '*.so*' -exec chmod a-x {} +
  chmod -R g-s $tree
  (cd $tree && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
  local file
  file=$folder/gleaner_${version}_$(dpkg --print-architecture).deb
  quietly dpkg-deb --root-owner-group --build $tree "$file"
  echo "$file"
)
