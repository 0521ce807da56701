package secret

import "testing"

func TestPlaceholdersAreToldFromPasswords(t *testing.T) {
	for text, want := range map[string]bool{
		"$(HEARTH_ADMIN_TOKEN)": true, "$(admin-token)": true, "prod-$(TOKEN)-1": true, "$(cat /run/secrets/token)": true,
		"${TOKEN}": true, "${token:-none}": true, "$TOKEN": true, "Bearer $TOKEN": true, "%TOKEN%": true,
		"{{ .Values.token }}": true, "${{ secrets.TOKEN }}": true,
		New(): false, "x$(9!k)Qz$A": false, "$2b$12$abcdefghijklmnop": false, "a%2Fb%2F": false, `{"a":{"b":1}}`: false,
	} {
		if IsPlaceholder(text) != want {
			t.Errorf("%s: want %v", text, want)
		}
	}
}
