package testkit

import (
	"maps"
	"net/http"
	"strings"
	"testing"
)

// What a registry holds is given as the Files of a server that answers as one: by their paths from "v2/".

const manifestType = "application/vnd.oci.image.manifest.v1+json"

// put adds a blob, and returns its OCI descriptor.
func (f Files) put(repository, mediaType, content string) Object {
	f["v2/"+repository+"/blobs/sha256:"+SHA256(content)] = content
	return Object{"mediaType": mediaType, "digest": "sha256:" + SHA256(content), "size": len(content)}
}

// Image returns a repository with an image of one layer under the tag 1.0, and the image's manifest.
func Image(repository, layer string) (files Files, manifest string) {
	files = Files{}
	config := JSON(Object{"architecture": "amd64", "os": "linux", "rootfs": Object{"type": "layers", "diff_ids": []string{"sha256:" + SHA256(layer)}}})
	manifest = JSON(Object{
		"schemaVersion": 2, "mediaType": manifestType, "config": files.put(repository, "application/vnd.oci.image.config.v1+json", config),
		"layers": []Object{files.put(repository, "application/vnd.oci.image.layer.v1.tar", layer)},
	})
	return files.With("v2/"+repository+"/manifests/1.0", manifest, "v2/"+repository+"/manifests/sha256:"+SHA256(manifest), manifest), manifest
}

// AddExternal adds a resource whose content is elsewhere, and returns it for changes.
func (c *Component) AddExternal(name string, digest, access Object) Object {
	resource := Object{"name": name, "version": "1.0.0", "type": "blob", "relation": "external", "digest": digest, "access": access}
	c.Resources = append(c.Resources, resource)
	return resource
}

// Published returns the repository in which a registry holds the component, below a prefix.
func (c *Component) Published(prefix string) Files {
	files, repository := Files{}, prefix+"/component-descriptors/"+c.Name
	layers := []Object{files.put(repository, "application/vnd.ocm.software.component-descriptor.v2+json", JSON(c.Descriptor()))}
	for _, name := range c.Blobs.Names() {
		layers = append(layers, files.put(repository, "application/octet-stream", c.Blobs[name]))
	}
	config := files.put(repository, "application/vnd.ocm.software.component.config.v1+json", JSON(Object{"componentDescriptorLayer": layers[0]}))
	return files.With("v2/"+repository+"/manifests/1.0.0", JSON(Object{"schemaVersion": 2, "mediaType": manifestType, "config": config, "layers": layers}))
}

// And returns a copy with the others' files too.
func (f Files) And(others ...Files) Files {
	f = maps.Clone(f)
	for _, other := range others {
		maps.Copy(f, other)
	}
	return f
}

// Push uploads the files to a real registry. Blobs come before manifests in order of their names.
func (f Files) Push(t testing.TB, host string) {
	t.Helper()
	send := func(method, address, kind, content string) string {
		request, err := http.NewRequest(method, address, strings.NewReader(content))
		Check(t, err)
		request.Header.Set("Content-Type", kind)
		request.SetBasicAuth(User, Password)
		response, err := http.DefaultClient.Do(request)
		Check(t, err)
		if response.Body.Close(); response.StatusCode >= 300 {
			t.Fatalf("%s %s: %s", method, address, response.Status)
		}
		return response.Header.Get("Location")
	}
	for _, name := range f.Names() {
		if repository, digest, isBlob := strings.Cut(name, "/blobs/"); isBlob {
			send(http.MethodPut, send(http.MethodPost, "http://"+host+"/"+repository+"/blobs/uploads/", "", "")+"&digest="+digest, "application/octet-stream", f[name])
		} else {
			send(http.MethodPut, "http://"+host+"/"+name, manifestType, f[name])
		}
	}
}
