using System.Text.Json;
using System.Text.Json.Serialization;
using System.Text.Json.Serialization.Metadata;

namespace Polling;

/// <summary>
/// Notices that a member was renamed or moved since its JSON was stored: the JSON has a member that the type lacks, and
/// lacks one that the type has. The serializer would drop the first and leave the second at its default. Either of the
/// two alone means that a member was removed or added, which is fine.
/// </summary>
internal sealed class TypeDrift(JsonSerializerOptions options)
{
    private readonly Dictionary<string, JsonElement> _unknown = [];
    private readonly Dictionary<string, JsonPropertyInfo> _missing = [];

    /// <returns>What no longer fits, or null.</returns>
    public static string? Find(string json, JsonTypeInfo type)
    {
        if (type.Kind == JsonTypeInfoKind.None)
        {
            return null;
        }

        var reading = new JsonDocumentOptions
        {
            MaxDepth = type.Options.MaxDepth,
            AllowTrailingCommas = true,
            CommentHandling = JsonCommentHandling.Skip,
        };
        using var stored = JsonDocument.Parse(json, reading);
        var drift = new TypeDrift(type.Options);
        drift.Walk(stored.RootElement, type);
        return drift.Describe();
    }

    private string? Describe()
    {
        foreach ((string unknown, JsonElement value) in _unknown)
        {
            string? missing = _missing
                .FirstOrDefault(member => !MayBeLeftOut(member.Value) || Fits(value, member.Value)).Key;
            if (missing is not null)
            {
                return $"The stored JSON has {unknown}, which the type no longer has, and lacks {missing}. "
                    + "If that is the same member, give it its old name with [JsonPropertyName]. "
                    + "If not, put the old member back until these runs have ended.";
            }
        }

        return null;
    }

    // A member that the serializer may skip could have existed all along, with no value to write.
    private bool MayBeLeftOut(JsonPropertyInfo property) =>
        property.ShouldSerialize is not null || options.DefaultIgnoreCondition != JsonIgnoreCondition.Never;

    private bool Fits(JsonElement value, JsonPropertyInfo property)
    {
        try
        {
            return property.CustomConverter is not null
                || value.Deserialize(options.GetTypeInfo(property.PropertyType)) is not null;
        }
        catch (JsonException)
        {
            return false;
        }
    }

    private void Walk(JsonElement json, JsonTypeInfo type)
    {
        if (Nullable.GetUnderlyingType(type.Type) is { } underlying)
        {
            Walk(json, options.GetTypeInfo(underlying));
        }
        else if (type.Kind == JsonTypeInfoKind.Object && json.ValueKind == JsonValueKind.Object)
        {
            WalkMembers(json, DerivedTypeOf(json, type), type.PolymorphismOptions?.TypeDiscriminatorPropertyName);
        }
        else if (type.ElementType is { } element
            && options.GetTypeInfo(element) is { Kind: not JsonTypeInfoKind.None } itemType)
        {
            foreach (JsonElement item in ItemsOf(json, type))
            {
                Walk(item, itemType);
            }
        }
    }

    private static IEnumerable<JsonElement> ItemsOf(JsonElement json, JsonTypeInfo type) => json.ValueKind switch
    {
        JsonValueKind.Array => json.EnumerateArray(),
        JsonValueKind.Object when type.Kind == JsonTypeInfoKind.Dictionary =>
            json.EnumerateObject().Select(entry => entry.Value),
        JsonValueKind.Object when json.TryGetProperty("$values", out JsonElement values) => ItemsOf(values, type),
        _ => [],
    };

    private JsonTypeInfo DerivedTypeOf(JsonElement json, JsonTypeInfo type)
    {
        if (type.PolymorphismOptions is not { } family
            || !json.TryGetProperty(family.TypeDiscriminatorPropertyName, out JsonElement tag))
        {
            return type;
        }

        Type? derived = family.DerivedTypes
            .FirstOrDefault(member => member.TypeDiscriminator?.ToString() == tag.ToString()).DerivedType;
        return derived is null ? type : options.GetTypeInfo(derived);
    }

    private void WalkMembers(JsonElement json, JsonTypeInfo type, string? discriminator)
    {
        // A reference to an object that is written elsewhere.
        if (json.TryGetProperty("$ref", out _))
        {
            return;
        }

        StringComparison comparison =
            options.PropertyNameCaseInsensitive ? StringComparison.OrdinalIgnoreCase : StringComparison.Ordinal;
        List<JsonPropertyInfo> unseen = [.. type.Properties];
        foreach (JsonProperty stored in json.EnumerateObject())
        {
            string name = stored.Name;
            int index = unseen.FindIndex(property => property.Name.Equals(name, comparison));
            if (index >= 0)
            {
                WalkMember(stored.Value, unseen[index]);
                unseen.RemoveAt(index);
            }
            else if (!name.StartsWith('$') && name != discriminator
                && !type.Properties.Any(property => property.IsExtensionData))
            {
                _unknown.TryAdd($"{Wording.TypeName(type.Type)}.{name}", stored.Value);
            }
        }

        foreach (JsonPropertyInfo property in unseen.Where(IsStored))
        {
            _missing.TryAdd($"{Wording.TypeName(type.Type)}.{property.Name}", property);
        }
    }

    private void WalkMember(JsonElement json, JsonPropertyInfo property)
    {
        if (property is { CustomConverter: null, Get: not null, IsExtensionData: false })
        {
            Walk(json, options.GetTypeInfo(property.PropertyType));
        }
    }

    private static bool IsStored(JsonPropertyInfo property) =>
        property is { Get: not null, IsExtensionData: false } && TypeLayout.IsReadBack(property);
}
