using System.Text.Json;
using System.Text.Json.Serialization;

namespace Polling;

/// <summary>A JSON object that the library stores, and to which a newer release may add fields.</summary>
internal abstract record StoredObject
{
    /// <summary>The fields that this release does not know. They are written back as they were read.</summary>
    [JsonExtensionData]
    public Dictionary<string, JsonElement>? UnknownFields { get; set; }
}
