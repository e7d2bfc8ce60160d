<!-- Turns a catalogue of books into a page with a sorted table for each author. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:output method="html"/>
  <xsl:key name="by-author" match="book" use="author"/>
  <xsl:template match="/catalogue">
    <html>
      <xsl:for-each select="writer">
        <h2><xsl:value-of select="."/></h2>
        <table>
          <xsl:apply-templates select="key('by-author', string(.))">
            <xsl:sort select="title"/>
          </xsl:apply-templates>
        </table>
      </xsl:for-each>
    </html>
  </xsl:template>
  <xsl:template match="book">
    <tr class="{concat('from-', substring(@year, 1, 3), '0')}">
      <td><xsl:value-of select="translate(title, 'aeiou', 'AEIOU')"/></td>
      <xsl:for-each select="chapter[@pages > 5]">
        <td title="{@pages} pages"><xsl:value-of select="normalize-space(.)"/></td>
      </xsl:for-each>
    </tr>
  </xsl:template>
</xsl:stylesheet>
