# shellcheck shell=bash
# Shell functions for installing Debian packages.

on_supported_debian() {
    [ -r /etc/os-release ] && (source /etc/os-release && [[ "$ID-${VERSION_ID:-}" =~ ^debian-1[23]$ ]])
}

# Installs those of the named packages that are absent.
apt_install() {
    local package absent=() sudo=()
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || absent+=("$package")
    done
    [ ${#absent[@]} -gt 0 ] || return 0
    if [ "$(id -u)" -ne 0 ]; then
        if ! command -v sudo >/dev/null; then
            echo "Ask an administrator to run: apt-get install --no-install-recommends ${absent[*]}" >&2
            return 2
        fi
        sudo=(sudo)
    fi
    echo "Installing ${absent[*]}"
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${absent[@]}" >/dev/null
}
